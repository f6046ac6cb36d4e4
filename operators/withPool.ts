import type { Either } from 'fp-ts/lib/Either.js';
import { defer, map, Observable, of } from 'rxjs';
import { keyedSettingsOf } from '../src/mapper/options.js';
import { checkAmounts, checkCost, checkPriority, checkWeight, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import type { AcquireOptions } from '../src/pool/options.js';
import type { PoolView } from '../src/pool/types.js';
import { left } from '../src/results/either.js';
import { markFinal, rejected } from '../src/results/errors.js';
import type { TaskError } from '../src/results/types.js';
import { connectorOf } from '../src/run/poolConnection.js';
import { soon } from '../src/rx/clock.js';
import type { EitherOperator } from '../src/rx/signatures.js';
import { mapConcurrent } from './mapConcurrent.js';

/**
 * The options of {@link withPool}, which say how the subscription queues for its slot. They mean the same as for
 * `pool.run`.
 *
 * @example
 * const options: WithPoolOptions = { priority: 1, maxWait: 5_000 };
 */
export type WithPoolOptions = Pick<AcquireOptions, 'priority' | 'weight' | 'cost' | 'reserve' | 'key' | 'maxWait'>;

/** How many subscriptions may be made from inside one another before the next is put off. */
const MOST_NESTED = 16;
let nested = 0;

/**
 * Keeps the stack flat. A pool can refuse work at once, as with an open circuit, and `mergeMap` or `concatMap` then
 * subscribes to its next Observable from inside that refusal. Thousands in a row would overflow the stack.
 */
const withFlatStack = <T>(source: Observable<T>): Observable<T> =>
  new Observable((subscriber) => {
    if (nested >= MOST_NESTED) return soon(() => subscriber.closed || source.subscribe(subscriber));
    nested++;
    source.subscribe(subscriber);
    nested--;
  });

/**
 * Makes one Observable wait for a slot in a pool. It subscribes to the source once the pool has a slot, and frees the
 * slot when the subscription ends. Unlike `pool.run`, it passes on every value, and notices when its subscriber leaves.
 *
 * ```text
 * source     -a-b|     the slot is free at frame 3
 * result  ----A-B|
 * ```
 *
 * Plain values become Rights, and an error from the source becomes a last `Thrown` Left. If the pool is closed, the
 * result is a `Rejected` Left. These Lefts contain the {@link TaskError} itself, with no {@link Failure} around it.
 *
 * Put {@link withTimeout} before this operator. If it comes after, the pool's circuit breaker sees a timeout as a
 * cancellation. Put {@link retryBackoff} after it, so that each retry queues again and takes no slot while it waits.
 *
 * @example
 * http.get<User>('/me').pipe(withPool(api), retryBackoff(httpRetry()), unwrap());
 */
export function withPool<A, L = never>(
  pool: PoolView<unknown>,
  options: WithPoolOptions = {},
): EitherOperator<A, L, Either<L | TaskError, A>> {
  const connector = connectorOf('pool', pool);
  const { priority, weight, cost, reserve, key, maxWait } = checkOptions('options', options, [
    'priority',
    'weight',
    'cost',
    'reserve',
    'key',
    'maxWait',
  ]);
  const mapOptions = {
    pool,
    maxWait,
    concurrency: 1,
    priority: optional('priority', priority, checkPriority),
    weight: optional('weight', weight, checkWeight),
    cost: optional('cost', cost, checkCost),
    reserve: optional('reserve', reserve, checkAmounts),
    key: key === undefined ? undefined : (): unknown => key,
  };
  // Bad options throw now, and not on subscription.
  keyedSettingsOf(mapOptions);

  return (source) =>
    defer(() => {
      if (!connector.accepts()) return of(left(markFinal(rejected('closed'))));
      // A pool reports a task by its function's name, so this variable's name is visible to users.
      const subscription = (): Observable<unknown> => source;
      return of(undefined).pipe(
        mapConcurrent(subscription, mapOptions),
        map((result) => (result._tag === 'Left' ? left(result.left.error) : result) as Either<L | TaskError, A>),
      );
    }).pipe(withFlatStack);
}
