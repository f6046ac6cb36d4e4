import { byKey } from '../src/mapper/policies/keys.js';
import { checkFunction, checkLimit } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link serialPerKey}.
 *
 * @example
 * const options: SerialPerKeyOptions<Row> = { concurrency: 16, perKey: 2 };
 */
export interface SerialPerKeyOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /** How many inputs of one key may run at once. Default 1. */
  readonly perKey?: number | undefined;
}

/**
 * Runs every input, in order within its key and in parallel across keys. Keys take turns, so a busy one starves no
 * other. An input keeps its key through its retries.
 *
 * ```text
 * source  -a-b-x------|     a and b share a key; each task takes 5 frames
 * result  ------A---XB|
 * ```
 *
 * @param keyOf Keys compare as those of a `Map` do.
 * @param options The concurrency over all keys (default 8), or {@link SerialPerKeyOptions}.
 * @example
 * events$.pipe(serialPerKey((event) => event.accountId, apply, 32));
 */
export function serialPerKey<A, R, L = never, Res = never>(
  keyOf: (input: A) => unknown,
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | SerialPerKeyOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'perKey');
  const { perKey = 1 } = given;
  checkLimit('perKey', perKey);
  const settings = settingsOf(given, KEYED_PREFETCH);
  return mapper({ task, settings, keyOf: checkFunction('keyOf', keyOf), policy: () => byKey(perKey) });
}
