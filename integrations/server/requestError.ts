/**
 * An error that is sent to the client as the reply, with `status`. `field` is the part of the request that is at fault:
 * a path into the body, or a header.
 */
export class RequestError extends Error {
  constructor(
    readonly status: number,
    readonly field: string,
    message: string,
    /** Headers that the status calls for, such as `Allow` or `Retry-After`. */
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

export function badRequest(field: string, cause: string): never {
  throw new RequestError(400, field, `${field} ${cause}`);
}

export const tooLarge = (cause: string): RequestError =>
  new RequestError(413, 'body', `body ${cause}. Send it in several requests`);

export const noSuchJob = (): RequestError => new RequestError(404, 'id', 'There is no job with this id');

/** The header for a request that may succeed if repeated. The server cannot know when, so it names a short wait. */
export const RETRY_LATER = { 'Retry-After': '5' };

export const serverStopping = (): RequestError =>
  new RequestError(503, 'server', 'The server is stopping. Repeat the request when it is back', RETRY_LATER);
