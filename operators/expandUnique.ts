import { type ExpandContext, uniqueByKey } from '../src/mapper/policies/unique.js';
import { checkKeyOf } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type KeyedMapOptions, keyedSettingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * Works through a set of inputs that grows as tasks add to it, as in a crawler, and runs each key only once. A task
 * adds an input by calling its context's `add`. The stream completes when the source has completed and no work is left.
 *
 * ```text
 * source  -a|               each task takes 3 frames; at its end a adds b and c, and b adds a and c
 * result  ----A--(BC|)
 * ```
 *
 * An input whose key has been seen is skipped, whether it came from the source or from a task. Inputs start by
 * `priority`, and then in order of arrival.
 *
 * Seen keys stay in memory until the subscription ends. A key whose task failed stays seen, so use `retry` to give it
 * another attempt. An input that was `Rejected` in the queue has not run, and its key may come again.
 *
 * @param keyOf Gives an input's key. Keys are compared as in a `Map`. An input fails if its key is `undefined`, `null`,
 * `NaN`, an array, a `Date`, a `URL` or a promise.
 * @param task Does the work for one input, and gets an {@link ExpandContext}. See {@link mapConcurrent} for what it may
 * return.
 * @param options The concurrency, or {@link KeyedMapOptions}. The concurrency limits all keys together, and is 8 by
 * default.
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
  task: (input: A, context: NoInfer<ExpandContext<A, Res>>) => R,
  options?: number | KeyedMapOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const plan = { task, keyOf: checkKeyOf('keyOf', keyOf), settings: keyedSettingsOf(asOptions(options, 'key')) };
  return mapper({ ...plan, policy: (run) => uniqueByKey(run, plan) });
}
