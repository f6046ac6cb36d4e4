import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import type { Either } from 'fp-ts/lib/Either.js';
import { left, right } from '../../src/results/either.js';
import type { TaskError } from '../../src/results/types.js';
import { replyText } from './decode.js';
import { withoutBrackets } from './hosts.js';
import { replyValue } from './json.js';
import { count, LIMITS } from './limits.js';
import type { Input, JobSettings } from './requests.js';

/** The webhook answered, but not with an output. */
export interface Declined {
  readonly _tag: 'Declined';
  readonly message: string;
  readonly retryable: boolean;
  readonly retryAfter?: number | undefined;
}

export type CallError = Declined | TaskError;

/** Below the 5 seconds after which many servers close an idle connection, perhaps just as it is used again. */
const KEEP_IDLE = 4_000;
const EXCERPT = 200;

export const isRetryable = (error: CallError): boolean => error._tag !== 'Declined' || error.retryable;

export function describe(error: CallError): string {
  if (error._tag === 'Declined') return error.message;
  if (error._tag === 'TimedOut') return `The webhook did not answer within ${error.timeout} ms`;
  const { message, code } = (error._tag === 'Thrown' ? error.cause : {}) as Partial<NodeJS.ErrnoException>;
  return `The call failed: ${message || code || error._tag}`;
}

/** Seconds or a date, of which HTTP's oldest form names no zone. */
function retryAfterOf(header = ''): number | undefined {
  const date = /^[a-z]{3}/i.test(header) ? Date.parse(header.replace(/( GMT)?$/, ' GMT')) : NaN;
  const delay = /^\d+(\.\d+)?$/.test(header) ? Number(header) * 1_000 : date - Date.now();
  return Number.isNaN(delay) ? undefined : Math.min(delay, LIMITS.retryAfter);
}

function judge({ statusCode: status = 0, headers }: http.IncomingMessage, body: Buffer): Either<Declined, string> {
  const succeeded = status >= 200 && status < 300;
  if (succeeded && body.length > LIMITS.reply) {
    const message = `The webhook's reply is longer than ${count(LIMITS.reply)} bytes`;
    return left({ _tag: 'Declined', message, retryable: false });
  }
  const text = replyText(body, headers['content-type']);
  if (succeeded) return right(replyValue(text));
  const detail = status >= 300 && status < 400 ? 'redirects are not followed' : text.trim().slice(0, EXCERPT);
  return left({
    _tag: 'Declined',
    message: `The webhook answered ${status}${detail && `: ${detail}`}`,
    retryable: status === 408 || status === 429 || status >= 500,
    retryAfter: retryAfterOf(headers['retry-after']),
  });
}

/** One job's webhook, and the connections to it. */
export class Webhook {
  readonly #client: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #target: http.RequestOptions;
  readonly #path: string;
  readonly #query: string;

  constructor(id: string, { url, secret, concurrency }: JobSettings) {
    const { protocol, hostname, port, username, password, pathname, search } = new URL(url);
    this.#client = protocol === 'https:' ? https : http;
    this.#agent = new this.#client.Agent({ keepAlive: true, maxFreeSockets: concurrency, timeout: KEEP_IDLE });
    this.#path = pathname.replace(/\/?$/, '/');
    this.#query = search;
    this.#target = {
      method: 'POST',
      agent: this.#agent,
      hostname: withoutBrackets(hostname),
      port,
      auth: username || password ? `${unescape(username)}:${unescape(password)}` : undefined,
      headers: {
        'Content-Type': 'application/json',
        'Accept-Encoding': 'identity',
        'PMMAP-job': id,
        // Node writes a header's characters as single bytes, so these are the secret's in UTF-8.
        'PMMAP-auth': Buffer.from(secret).toString('latin1'),
      },
    };
  }

  /** Gives the output as JSON text, or rejects with a network error. */
  call({ key, value }: Input, signal: AbortSignal): Promise<Either<Declined, string>> {
    return new Promise((resolve, reject) => {
      const path = this.#path + encodeURIComponent(key) + this.#query;
      const request = this.#client.request({ ...this.#target, path }, (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        const finish = (): void => resolve(judge(response, Buffer.concat(chunks)));
        response.on('error', reject).on('end', finish);
        response.on('data', (chunk: Buffer) => {
          chunks.push(chunk);
          if ((size += chunk.length) <= LIMITS.reply) return;
          finish();
          request.destroy();
        });
      });
      signal.addEventListener('abort', () => request.destroy(signal.reason as Error));
      // Unheard, an answer of 101 would bring neither a response nor an error.
      request.on('upgrade', (response, socket) => {
        socket.destroy();
        resolve(judge(response, Buffer.alloc(0)));
      });
      request.on('error', reject).end(Buffer.from(value));
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
