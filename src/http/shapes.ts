import { errorIn } from '../results/blame.js';

/** The members by which the errors of HTTP clients are known. */
export type Shape = {
  readonly [K in '_tag' | 'name' | 'message' | 'code' | 'cause' | 'status' | 'headers' | 'response']?: unknown;
};

/** Ends a circle of causes. */
const MAX_CAUSES = 8;

/** An error and then its causes. A `Thrown` and a `TaskFailedError` both have what they wrap as `cause`. */
export function causesOf(value: unknown): Shape[] {
  const causes: Shape[] = [];
  let error = errorIn(value);
  while (typeof error === 'object' && error !== null && causes.length < MAX_CAUSES) {
    causes.push(error);
    error = errorIn((error as Shape).cause);
  }
  return causes;
}

/** The reply with which a server refused. Axios keeps it in `response`; the other clients' errors look like one. */
export function refusalIn(error: Shape): { readonly status: number; readonly headers?: unknown } | undefined {
  const { status, headers } = (
    typeof (error.response as Shape | null)?.status === 'number' ? error.response : error
  ) as Shape;
  return typeof status === 'number' && status >= 300 ? { status, headers } : undefined;
}
