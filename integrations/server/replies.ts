// What a webhook's reply, or the lack of one, means for its input.
import type * as http from 'node:http';
import type { Either } from 'fp-ts/lib/Either.js';
import { left, right } from '../../src/results/either.js';
import type { TaskError } from '../../src/results/types.js';
import { isCompressed, replyText, decompress } from './decode.js';
import { formatCount, LIMITS } from './limits.js';
import type { SpooledBody } from './spool.js';
import type { OutputValue } from './store.js';
import { flawIn } from './syntax.js';

/** The webhook answered, but not with an output. */
export interface ErrorReply {
  readonly _tag: 'ErrorReply';
  readonly message: string;
  readonly retryable: boolean;
  /** The status and headers are set for a reply that is not a 2xx. `isTransient` and `retryAfter` read them. */
  readonly status?: number;
  readonly headers?: http.IncomingHttpHeaders;
}

export type CallError = ErrorReply | TaskError;

/** The body of a 2xx reply. It stays bytes, in memory or on disk, until it is stored. */
export interface WebhookOutput {
  readonly body: SpooledBody;
  readonly contentType: string | undefined;
}

const EXCERPT = /^.{0,200}/su;

export const isRetryable = (error: CallError): boolean => error._tag !== 'ErrorReply' || error.retryable;

export function describeCallError(error: CallError): string {
  if (error._tag === 'ErrorReply') return error.message;
  if (error._tag === 'TimedOut') return `The webhook did not answer within ${error.timeout} ms`;
  const { message, code } = (error._tag === 'Thrown' ? error.cause : {}) as Partial<NodeJS.ErrnoException>;
  return `The call failed: ${message?.trim() || code || error._tag}`;
}

function excerptOf(body: Buffer, headers: http.IncomingHttpHeaders): string {
  const plain = body.length > 0 && isCompressed(headers) ? decompress(body, headers['content-encoding']!) : body;
  if (!plain) return 'its text is compressed, and cannot be unpacked';
  // The excerpt is copied, because a slice would keep the whole text in memory.
  return Buffer.from(EXCERPT.exec(replyText(plain, headers['content-type']).trim())![0]).toString();
}

/** What is stored for a reply: `null` if it is empty, and a string if it is not JSON. */
export function outputValue({ body, contentType }: WebhookOutput): OutputValue {
  const text = replyText(body.bytes(), contentType);
  if (text === '') return { json: 'null' };
  return flawIn(text) < 0 ? { json: text.trim() } : { text };
}

export function classifyReply(response: http.IncomingMessage, body: SpooledBody): Either<ErrorReply, WebhookOutput> {
  const { statusCode: status = 0, headers } = response;
  const succeeded = status >= 200 && status < 300;
  if (succeeded && body.size > LIMITS.reply) {
    const message = `The webhook's reply is longer than ${formatCount(LIMITS.reply)} bytes`;
    return left({ _tag: 'ErrorReply', message, retryable: false });
  }
  if (succeeded && body.size > 0 && isCompressed(headers))
    return left({ _tag: 'ErrorReply', message: "The webhook's reply is compressed, unasked", retryable: false });
  if (succeeded) return right({ body, contentType: headers['content-type'] });
  const detail = status >= 300 && status < 400 ? 'redirects are not followed' : excerptOf(body.bytes(), headers);
  return left({
    _tag: 'ErrorReply',
    message: `The webhook answered ${status}${detail && `: ${detail}`}`,
    // Not `isTransient`: the service promises to retry every 5xx, and does not retry a 425.
    retryable: status === 408 || status === 429 || status >= 500,
    status,
    headers,
  });
}
