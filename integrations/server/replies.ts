// What a webhook's reply, or the lack of one, means for its input.
import type * as http from 'node:http';
import type { Either, Right } from 'fp-ts/lib/Either.js';
import { left, right } from '../../src/results/either.js';
import type { TaskError } from '../../src/results/types.js';
import { decode, isCompressed } from './decode.js';
import { formatCount, LIMITS } from './limits.js';
import type { SpooledBody } from './spool.js';
import type { OutputValue } from './store.js';
import { describeFlaw, flawIn } from './syntax.js';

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
  readonly isJson?: boolean;
}

const JSON_TYPE = /^[^;]*[/+]json\s*(?:;|$)/i;
const EXCERPT = /^.{0,200}/su;

export const isRetryable = (error: CallError): boolean => error._tag !== 'ErrorReply' || error.retryable;

export function describeCallError(error: CallError): string {
  if (error._tag === 'ErrorReply') return error.message;
  if (error._tag === 'TimedOut') return `The webhook did not answer within ${error.timeout} ms`;
  const { message, code } = (error._tag === 'Thrown' ? error.cause : {}) as Partial<NodeJS.ErrnoException>;
  return `The call failed: ${message?.trim() || code || error._tag}`;
}

function excerptOf(body: Buffer, headers: http.IncomingHttpHeaders): string {
  if (body.length > 0 && isCompressed(headers)) return 'its text is compressed, unasked';
  const text = decode(body, headers['content-type']);
  // The excerpt is copied, because a slice would keep the whole text in memory.
  return Buffer.from(EXCERPT.exec((text._tag === 'Right' ? text.right : body.toString()).trim())![0]).toString();
}

/** Fails a 2xx reply that cannot be read. Its text is not kept, because many outputs may wait to be stored. */
export function checkOutput({ body, contentType = '' }: WebhookOutput): Either<ErrorReply, WebhookOutput> {
  const broken = (cause: string): Either<ErrorReply, never> =>
    left({ _tag: 'ErrorReply', message: `The webhook's reply ${cause}`, retryable: true });
  const text = decode(body.bytes(), contentType);
  if (text._tag === 'Left') return broken(text.left);
  const flaw = flawIn(text.right || 'null');
  if (flaw < 0 || !JSON_TYPE.test(contentType)) return right({ body, contentType, isJson: flaw < 0 });
  return broken(`is labelled JSON, but is not: ${describeFlaw(text.right, flaw)}`);
}

/** What is stored for a reply that `checkOutput` has passed: `null` if it is empty, and a string if it is not JSON. */
export function outputValue({ body, contentType, isJson }: WebhookOutput): OutputValue {
  const text = (decode(body.bytes(), contentType) as Right<string>).right;
  return isJson ? { json: text.trim() || 'null' } : { text };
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
  if (succeeded) return right({ body, contentType: body.size > 0 ? headers['content-type'] : undefined });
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
