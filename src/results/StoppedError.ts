/**
 * The error that ends a mapper's stream when a stop has left work unread, so that a run that was cut short does not
 * look complete. It comes after the mapper's results and its `Cancelled` failures. {@link MapOptions.signal} says which
 * stops give it.
 *
 * Its `cause` is the signal's reason, an `Error` named `TimeoutError` after a `deadline`, or a `Rejected`
 * {@link TaskError} if the mapper's pool has closed.
 *
 * @example
 * results$.pipe(catchError((error) => (error instanceof StoppedError ? EMPTY : throwError(() => error))));
 */
export class StoppedError extends Error {
  /** Always `'StoppedError'`. */
  override readonly name = 'StoppedError';

  /**
   * Makes the error. A mapper does this itself, so you need it only to imitate a stop, as in a test.
   *
   * @param cause Why the mapper was stopped.
   */
  constructor(cause?: unknown) {
    super('The mapper was stopped before it had read all of its source', { cause });
  }
}
