import { inArrivalOrder, WINDOW_PER_SLOT } from '../src/mapper/policies/order.js';
import { checkLimit, optional } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { ContextOf } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type MapConcurrentOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapOrdered}.
 *
 * @example
 * const options: MapOrderedOptions<Row> = { concurrency: 8, window: 100 };
 */
export interface MapOrderedOptions<A, E = unknown, Res = unknown> extends MapConcurrentOptions<A, E, Res> {
  /** How many inputs may be started and not yet emitted. Default 4 × the concurrency. */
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
  task: (input: A, context: ContextOf<NoInfer<Res>>) => R,
  options?: number | MapOrderedOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'window', 'hedge');
  const window = optional('window', given.window, checkLimit);
  return mapper({
    task,
    settings: settingsOf(given),
    window: (limit) => window ?? WINDOW_PER_SLOT * limit,
    policy: inArrivalOrder,
  });
}
