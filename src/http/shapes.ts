import { errorIn } from '../results/failures.js';

type ValueField =
  | '_tag'
  | 'name'
  | 'message'
  | 'code'
  | 'type'
  | 'cause'
  | 'detail'
  | 'status'
  | 'statusCode'
  | 'httpStatusCode'
  | 'headers'
  | 'reason'
  | 'body'
  | 'data'
  | '$retryable';

type NestedField = 'request' | 'response' | '$response' | '$metadata' | 'config' | 'signal' | 'error';

/** The members by which the errors of HTTP clients are recognized. Class names are not used: minifiers change them. */
export type ErrorShape = { readonly [K in ValueField]?: unknown } & {
  readonly [K in NestedField]?: ErrorShape | null;
} & {
  readonly xhr?: { getResponseHeader?(name: string): string | null } | null;
};

/** A server's reply with a status of 300 or more. */
export interface ErrorReply {
  readonly status: number;
  /** Either an object with a `get` method, or a record with lower-case names as in Node. */
  readonly headers?: unknown;
}

/** Limits the walk through `cause`, which may be circular. */
const MAX_CAUSES = 8;

/** An error and then its causes. A `Thrown` has what the task threw as its `cause`. */
export function causesOf(value: unknown): ErrorShape[] {
  const causes: ErrorShape[] = [];
  let error = errorIn(value);
  while (typeof error === 'object' && error !== null && causes.length < MAX_CAUSES) {
    const { name, type, cause, detail } = error as ErrorShape;
    // The `cause` of a `CircuitOpenError` is another call's failure, and says nothing of this call, which was never
    // made.
    if (name === 'CircuitOpenError') break;
    causes.push(error);
    error = errorIn(type === 'StripeConnectionError' ? detail : cause);
  }
  return causes;
}

/**
 * Whether the error has a status that no server sent. Octokit puts the status 500 on an abort, and on the error that it
 * wraps around any other failure to get a reply.
 */
const hasMadeUpStatus = ({ name, request, response, cause }: ErrorShape): boolean =>
  name === 'AbortError' || (name === 'HttpError' && !!request && !response && cause !== undefined);

/** The places where clients keep the status and the headers of a reply. The first that has a status counts. */
function repliesIn(error: ErrorShape): (ErrorShape | null | undefined)[] {
  const { xhr, response, status, statusCode, headers, $metadata, $response } = error;
  // RxJS's `ajax` has the reply's body as `response`, and a body may have a `status` of its own.
  if (xhr) return [{ status, headers: { get: (name: string) => xhr.getResponseHeader?.(name) } }];
  return [
    response, // axios, ky, superagent, gaxios, Octokit
    error, // `ensureOk`, Angular, OpenAI, Anthropic
    { status: response?.statusCode, headers: response?.headers }, // got
    { status: statusCode, headers }, // undici, Stripe
    { status: $metadata?.httpStatusCode, headers: $response?.headers }, // the AWS SDK
  ];
}

/** The reply in this error itself, not in its causes, if its status is 300 or more. */
export function errorReplyIn(error: ErrorShape): ErrorReply | undefined {
  if (hasMadeUpStatus(error)) return undefined;
  const reply = repliesIn(error).find((candidate): candidate is ErrorReply => typeof candidate?.status === 'number');
  return reply && reply.status >= 300 ? reply : undefined;
}
