/**
 * The `cause` of the `Thrown` that an input gets in place of a call, from a breaker with `whenOpen: 'reject'`. Its
 * message names the pool. Its own `cause` is the failure that opened the circuit: what that task threw, or else its
 * Left's value.
 *
 * @example
 * const wasNotTried = (error: TaskError) => error._tag === 'Thrown' && error.cause instanceof CircuitOpenError;
 */
export class CircuitOpenError extends Error {
  override readonly name = 'CircuitOpenError';

  constructor(pool?: string, cause?: unknown) {
    const circuit = pool === undefined ? "The pool's circuit" : `The circuit of the pool ${JSON.stringify(pool)}`;
    super(`${circuit} is open, so the task was not called`, cause === undefined ? undefined : { cause });
  }
}
