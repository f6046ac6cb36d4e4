import { inArrivalOrder, WINDOW_PER_SLOT } from '../src/mapper/policies/order.js';
import { checkLimit, optional } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, keyedSettingsOf, type MapConcurrentOptions } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapOrdered}.
 *
 * @example
 * const options: MapOrderedOptions<Row> = { concurrency: 8, window: 100 };
 */
export interface MapOrderedOptions<A, E = unknown, Res = unknown> extends MapConcurrentOptions<A, E, Res> {
  /**
   * How many inputs may be started and not yet emitted. Default 4 × the concurrency, plus `prefetch` if there is a
   * `key`.
   */
  readonly window?: number | undefined;
}

/**
 * Runs `task` on each input, a bounded number at a time, and emits the results in input order. A finished task frees
 * its slot at once, so a slow input delays the others only when they are a whole `window` ahead of it.
 *
 * ```text
 * source  -a-b-c-------|     concurrency 2; a takes 7 frames, b and c take 3
 * result  --------(AB)C|
 * ```
 *
 * @param options The concurrency (default 8), or {@link MapOrderedOptions}.
 * @example
 * fromIterable(lines).pipe(mapOrdered((line) => translate(line), { concurrency: 8, window: 100 }));
 */
export function mapOrdered<A, R, L = never, Res = never>(
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | MapOrderedOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'window', 'hedge', 'key');
  const window = optional('window', given.window, checkLimit);
  const settings = keyedSettingsOf(given);
  // Inputs that wait for their key take places in the window too, and the mapper has to be able to look past them.
  const lookAhead = settings.key ? settings.prefetch : 0;
  return mapper({
    task,
    settings,
    window: (limit) => window ?? WINDOW_PER_SLOT * limit + lookAhead,
    policy: inArrivalOrder,
  });
}
