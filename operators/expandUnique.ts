import { type ExpandContext, uniqueByKey } from '../src/mapper/policies/unique.js';
import { checkFunction } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type KeyedMapOptions, keyedSettingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * Works through a set that grows: a task calls `context.add` with further inputs, and each key runs once. The stream
 * ends when the source has and nothing is left. The keys that it has seen stay in memory until then.
 *
 * ```text
 * source  -a|               each task takes 3 frames; at its end a adds b and c, and b adds a and c
 * result  ----A--(BC|)
 * ```
 *
 * @param keyOf Keys compare as those of a `Map` do.
 * @param options The concurrency (default 8), or {@link KeyedMapOptions}.
 * @example
 * of(home).pipe(
 *   expandUnique((url) => url, async (url, { add }) => {
 *     const page = await loadPage(url);
 *     page.links.forEach(add);
 *     return page;
 *   }),
 * );
 */
export function expandUnique<A, R, L = never, Res = never>(
  keyOf: (input: A) => unknown,
  task: (input: A, context: NoInfer<MapperContext<Res> & ExpandContext<A, Res>>) => R,
  options?: number | KeyedMapOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const plan = { task, keyOf: checkFunction('keyOf', keyOf), settings: keyedSettingsOf(asOptions(options, 'key')) };
  return mapper({ ...plan, policy: (run) => uniqueByKey(run, plan) });
}
