import type { Checkpoint } from '../src/checkpoint/types.js';
import { byKey } from '../src/mapper/policies/keys.js';
import { checkKey, checkKeyOf, checkLimit } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import type { Failure } from '../src/results/types.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link serialPerKey}: those of every mapper, plus `perKey` and `checkpoint`.
 *
 * @example
 * const options: SerialPerKeyOptions<Row> = { concurrency: 16, perKey: 2 };
 */
export interface SerialPerKeyOptions<A, E = unknown, Res = unknown, L = unknown> extends MapOptions<A, E, Res> {
  /**
   * How many inputs of one key may run at once. Above 1 they still start in order, but may end out of order. Default 1.
   */
  readonly perKey?: number | undefined;
  /** Saves how far the mapper has got, as {@link MapConcurrentOptions.checkpoint} does. By default nothing is saved. */
  readonly checkpoint?: Checkpoint<NoInfer<A>, NoInfer<L> | Failure<NoInfer<A>, E>> | undefined;
}

/**
 * Runs a task for every input, one after another within a key and in parallel across keys. Results are emitted as they
 * finish.
 *
 * ```text
 * source  -a-b-x------|     a and b share a key; each task takes 5 frames
 * result  ------A---XB|
 * ```
 *
 * Keys take turns for the free slots. An input keeps its key through its retries, and an idle key uses no memory. A
 * failure does not stop the later inputs of its key, unless the mapper has a `checkpoint`.
 *
 * While one key is slow, the mapper reads past its backlog to find inputs of other keys, as far as
 * {@link MapOptions.prefetch} allows. Only a backlog beyond that makes the other keys wait.
 *
 * @param keyOf Gives an input's key. Keys are compared as in a `Map`. An input fails if its key is an array, a `Date`, a
 * `URL` or a promise.
 * @param task Does the work for one input. See {@link mapConcurrent} for what it may return.
 * @param options The concurrency, or {@link SerialPerKeyOptions}. The concurrency limits all keys together, and is 8 by
 * default.
 * @example
 * events$.pipe(serialPerKey((event) => event.accountId, apply, 32));
 */
export function serialPerKey<A, R, L = never, Res = never>(
  keyOf: (input: A) => unknown,
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | SerialPerKeyOptions<A, NoInfer<ErrorOf<R>>, Res, NoInfer<L>>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'perKey', 'checkpoint');
  const { perKey = 1 } = given;
  checkLimit('perKey', perKey);
  const settings = settingsOf(given, KEYED_PREFETCH);
  return mapper({ task, settings, keyOf: checkKeyOf('keyOf', keyOf, checkKey), policy: (run) => byKey(run, perKey) });
}
