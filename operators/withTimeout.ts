import type { Either } from 'fp-ts/lib/Either.js';
import { Observable } from 'rxjs';
import type { Connection } from '../src/attempt/runtime.js';
import { checkDuration, checkObject, refuse } from '../src/options/check.js';
import { left, toEither } from '../src/results/either.js';
import { thrown, timedOut } from '../src/results/errors.js';
import type { TaskError } from '../src/results/types.js';
import { clockOf } from '../src/rx/clock.js';
import { connect } from '../src/rx/connect.js';
import type { Timer } from '../src/time/clock.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The limits of {@link withTimeout}, in milliseconds. Give one or both.
 *
 * @example
 * const limits: TimeoutOptions = { total: 60_000, each: 5_000 };
 */
export interface TimeoutOptions {
  /** From subscribing to completion. Values do not disarm it. */
  readonly total?: number | undefined;
  /** For every gap: before the first value, between values, and before completion. */
  readonly each?: number | undefined;
}

/**
 * Bounds how long an Observable may take. Values become Rights, and an error a last `Left(Thrown)`. Out of time, it
 * unsubscribes, emits `Left(TimedOut)` and completes.
 *
 * ```text
 * source  -a--b------c|     total 8
 * result  -A--B---(T|)
 * ```
 *
 * @param limits The total time in milliseconds, or {@link TimeoutOptions}.
 * @example
 * ids$.pipe(mapConcurrent((id) => http.get<User>(`/users/${id}`).pipe(withTimeout(2_000))));
 */
export function withTimeout<A, L = never>(
  limits: number | TimeoutOptions,
): EitherOperator<A, L, Either<L | TaskError, A>> {
  const given =
    typeof limits === 'number' ? { total: limits } : checkObject('timeout', limits, 'a number or an object');
  const { total = Infinity, each = Infinity } = given;
  if (given.total === undefined && given.each === undefined) refuse('total or each', 'given', undefined);
  checkDuration('total', total);
  checkDuration('each', each);

  return (source) =>
    new Observable((subscriber) => {
      const clock = clockOf();
      let connection: Connection | undefined;
      let gap: Timer | undefined;
      const stop = (): void => {
        whole.cancel();
        gap?.cancel();
        connection?.unsubscribe();
      };
      const fail = (error: TaskError): void => {
        stop();
        subscriber.next(left(error));
        subscriber.complete();
      };
      const limit = (timeout: number): Timer => clock.after(timeout, () => fail(timedOut(timeout)));
      const whole = limit(total);
      gap = limit(each);

      connect(source, {
        open(opened) {
          connection = opened;
          subscriber.add(stop);
        },
        next(value) {
          gap?.cancel();
          gap = limit(each);
          subscriber.next(toEither(value));
        },
        error: (cause) => fail(thrown(cause)),
        complete: () => subscriber.complete(),
      });
    });
}
