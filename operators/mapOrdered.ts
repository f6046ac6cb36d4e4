import { inArrivalOrder } from '../src/mapper/policies/order.js';
import { WINDOW_PER_SLOT } from '../src/run/readAhead.js';
import { checkLimit, optional } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, keyedSettingsOf, type MapConcurrentOptions } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapOrdered}: those of `mapConcurrent`, plus `window`.
 *
 * @example
 * const options: MapOrderedOptions<Row> = { concurrency: 8, window: 100 };
 */
export interface MapOrderedOptions<A, E = unknown, Res = unknown, L = unknown> extends MapConcurrentOptions<
  A,
  E,
  Res,
  L
> {
  /**
   * The most inputs that may have started and not yet been emitted. It limits how far the other tasks get ahead of a
   * slow one, and so how many finished results are kept in memory.
   *
   * By default it is 4 × `concurrency`, plus the `prefetch` of a mapper with `key`. While the consumer keeps up, that
   * widens to as much as 256 × `concurrency`, so that no slot stands idle behind a slow task. It stops widening when the
   * inputs and results that the mapper keeps take about 32 MB. A value whose size cannot be told counts as that large:
   * a `Response`, a stream, a function, a cycle, or an instance of a class with methods or private fields. A string
   * counts by its own length, even if it was cut from a longer one. With `maxWait`, the window never widens.
   *
   * Give a window if few tasks may run ahead of a failure, as before `stopOnFirstError`.
   */
  readonly window?: number | undefined;
}

/**
 * Runs a task for each input, a limited number at a time, and emits the results in the order of their inputs.
 *
 * ```text
 * source  -a-b-c-------|     concurrency 2; a takes 7 frames, b and c take 3
 * result  --------(AB)C|
 * ```
 *
 * A finished task gives up its slot while its result waits for its turn, so the other slots keep working behind a slow
 * input. {@link MapOrderedOptions.window} limits how far they get ahead. A Left from an earlier stage keeps its
 * position among the results.
 *
 * @param task Does the work for one input. See {@link mapConcurrent} for what it may return, and how failures come out.
 * @param options The concurrency, or {@link MapOrderedOptions}. The default concurrency is 8.
 * @example
 * fromIterable(lines).pipe(mapOrdered((line) => translate(line), 8));
 */
export function mapOrdered<A, R, L = never, Res = never>(
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | MapOrderedOptions<A, NoInfer<ErrorOf<R>>, Res, NoInfer<L>>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'window', 'hedge', 'key', 'checkpoint');
  const window = optional('window', given.window, checkLimit);
  const settings = keyedSettingsOf(given);
  // Inputs that wait for their key take places in the window too, and the mapper has to be able to look past them.
  const lookAhead = settings.key ? settings.prefetch : 0;
  return mapper({
    task,
    settings,
    policy: inArrivalOrder,
    window: (limit) => window ?? WINDOW_PER_SLOT * limit + lookAhead,
    beyondWindow: window ? undefined : lookAhead,
  });
}
