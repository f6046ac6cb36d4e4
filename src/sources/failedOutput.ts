// What becomes of a Node stream whose output cannot be completed. Its reader must not take what it got for the whole.
import type { Clock } from '../time/clock.js';
import { closedEarly } from './sinkWriter.js';

/** The members of a stream, and those that tell an HTTP response or a socket from other streams. */
interface Output {
  readonly headersSent?: boolean;
  readonly chunkedEncoding?: boolean;
  readonly writableEnded?: boolean;
  readonly socket?: Output | null;
  statusCode?: number;
  resetAndDestroy?(): unknown;
  destroy?(error?: never): unknown;
  once(event: string, listener: () => void): unknown;
}

/** How long a handler has to take over a response, in milliseconds. */
const ANSWER_LIMIT = 5_000;

/** If `output` is a server's response that has sent nothing, leaves it open for an answer, and returns true. */
export function leaveForHandler(output: Output, reason: unknown, clock: Clock): boolean {
  if (output.headersSent !== false || !('writeHead' in output || 'respond' in output)) return false;
  // A bare `end()` must not report success, and a handler that only logs the error must not leave its client waiting.
  output.statusCode = 500;
  const expire = (): void => {
    if (output.headersSent || output.statusCode !== 500) return;
    output.once('error', () => {});
    breakOff(output, reason);
  };
  const timer = clock.after(ANSWER_LIMIT, expire, true);
  output.once('close', () => timer.cancel());
  return true;
}

/** Destroys a stream in such a way that its reader gets an error. */
export function breakOff(output: Output, reason: unknown): void {
  // On a bare socket, and in a response without chunks as for HTTP/1.0, an ordinary close marks a whole output.
  const socket = output.chunkedEncoding === false ? output.socket : output;
  try {
    if (!socket?.writableEnded) socket?.resetAndDestroy?.();
  } catch {
    // Only plain TCP can be reset. Node has the method on every socket, and throws for the others.
  }
  // An HTTP/2 stream that is destroyed with no error, or with Node's `AbortError`, just ends for a Node client.
  const isQuiet = !reason || ('headersSent' in output && (reason as Error).name === 'AbortError');
  output.destroy?.((isQuiet ? closedEarly() : reason) as never);
}
