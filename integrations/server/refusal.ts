/** A request that is turned away. `field` is the part of it that is at fault: a path into the body, or a header. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly field: string,
    message: string,
  ) {
    super(message);
  }
}

export function badRequest(field: string, cause: string): never {
  throw new Refusal(400, field, `${field} ${cause}`);
}

export const noSuchJob = (): Refusal => new Refusal(404, 'id', 'There is no job with this id');

export const stopping = (): Refusal =>
  new Refusal(503, 'server', 'The server is stopping. Repeat the request when it is back');
