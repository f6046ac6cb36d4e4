/**
 * The error that says that a task was not called because its pool's circuit was open. A breaker with
 * `whenOpen: 'reject'` fails an input with a `Thrown` that has this error as its `cause`.
 *
 * The message names the pool. The error's own `cause` is the failure that opened the circuit: what that task threw, or
 * else the value of its Left.
 *
 * @example
 * const wasNotTried = (error: TaskError) => error._tag === 'Thrown' && error.cause instanceof CircuitOpenError;
 */
export class CircuitOpenError extends Error {
  /** Always `'CircuitOpenError'`. */
  override readonly name = 'CircuitOpenError';

  /**
   * Makes the error. A breaker does this itself, so you need it only to imitate an open circuit, as in a test.
   *
   * @param pool The name of the pool, for the message.
   * @param cause The failure that opened the circuit.
   */
  constructor(pool?: string, cause?: unknown) {
    const circuit = pool === undefined ? "The pool's circuit" : `The circuit of the pool ${JSON.stringify(pool)}`;
    super(`${circuit} is open, so the task was not called`, cause === undefined ? undefined : { cause });
  }
}
