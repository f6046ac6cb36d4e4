/** A request that is turned away. `field` is the part of it that is at fault: a path into the body, or a header. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly field: string,
    message: string,
    /** Those that its status calls for. */
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

export function badRequest(field: string, cause: string): never {
  throw new Refusal(400, field, `${field} ${cause}`);
}

export const noSuchJob = (): Refusal => new Refusal(404, 'id', 'There is no job with this id');

/** For a request that may succeed if it is repeated. The server cannot know when, so it names a short wait. */
export const RETRY_LATER = { 'Retry-After': '5' };

export const stopping = (): Refusal =>
  new Refusal(503, 'server', 'The server is stopping. Repeat the request when it is back', RETRY_LATER);
