/**
 * The `cause` of the `Thrown` that an attempt gets in place of running, from a breaker with `whenOpen: 'reject'`.
 *
 * @example
 * const wasNotTried = (error: TaskError) => error._tag === 'Thrown' && error.cause instanceof CircuitOpenError;
 */
export class CircuitOpenError extends Error {
  override readonly name = 'CircuitOpenError';

  constructor() {
    super("The pool's circuit is open, so the task was not called");
  }
}
