import { inPriorityOrder } from '../src/mapper/policies/order.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, keyedSettingsOf, type MapConcurrentOptions } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * Runs `task` on each input, a bounded number at a time, and emits the results as they finish. A failure is a Left,
 * and the stream goes on.
 *
 * ```text
 * source  -a-b-c------|     concurrency 2; a takes 7 frames, b and c take 3
 * result  ------B-AC--|
 * ```
 *
 * @param options The concurrency (default 8), or {@link MapConcurrentOptions}.
 * @example
 * ids$.pipe(
 *   mapConcurrent((id, { signal }) => fetch(`/users/${id}`, { signal }).then(ensureOk), { concurrency: 4, retry: 2 }),
 * );
 */
export function mapConcurrent<A, R, L = never, Res = never>(
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | MapConcurrentOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  return mapper({ task, settings: keyedSettingsOf(asOptions(options, 'hedge', 'key')), policy: inPriorityOrder });
}
