import { latestByKey } from '../src/mapper/policies/latest.js';
import { checkChoice, checkKeyOf } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import { superseded } from '../src/results/errors.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link latestPerKey}: those of every mapper, plus what happens to an input when a newer one arrives.
 *
 * @example
 * const options: LatestPerKeyOptions<Draft> = { running: 'abort', superseded: 'emit' };
 */
export interface LatestPerKeyOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /**
   * What a newer input does to the running task of its key. With `'finish'` it waits for that task, and with `'abort'`
   * it aborts it. Default `'finish'`.
   *
   * An aborted promise keeps its key until it settles or `abandonAfter` has passed, and the newer input starts only
   * then.
   */
  readonly running?: 'finish' | 'abort' | undefined;
  /**
   * What comes out for an input that a newer one has replaced or aborted. With `'skip'` nothing does, and with `'emit'`
   * a `Superseded` failure. Default `'skip'`.
   */
  readonly superseded?: 'skip' | 'emit' | undefined;
}

/**
 * Runs one task at a time for each key, and keeps only the newest of the inputs that arrive meanwhile. Use it where
 * only the latest state matters, as when saving edits.
 *
 * ```text
 * source  -1-2-3------|     one key; each task takes 5 frames
 * result  ------1----3|
 * ```
 *
 * A newer input replaces the queued one of its key and takes over its position in the queue. If an older input of that
 * key has already started, that one gets no more retries.
 *
 * A replaced input no longer counts toward `prefetch`, so a run of inputs with one key is read without pausing the
 * source.
 *
 * @param keyOf Gives an input's key. Keys are compared as in a `Map`. An input fails if its key is `undefined`, `null`,
 * `NaN`, an array, a `Date`, a `URL` or a promise.
 * @param task Does the work for one input. See {@link mapConcurrent} for what it may return.
 * @param options The concurrency, or {@link LatestPerKeyOptions}. The concurrency limits all keys together, and is 8 by
 * default.
 * @example
 * edits$.pipe(latestPerKey((draft) => draft.id, (draft, { signal }) => save(draft, signal), { retry: 3 }));
 */
export function latestPerKey<A, R, L = never, Res = never>(
  keyOf: (input: A) => unknown,
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | LatestPerKeyOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'running', 'superseded');
  const running = checkChoice('running', given.running, ['finish', 'abort']);
  const skipped = checkChoice('superseded', given.superseded, ['skip', 'emit']) === 'skip' ? superseded() : undefined;
  const settings = settingsOf(given, KEYED_PREFETCH);
  return mapper({
    task,
    settings,
    skipped,
    keyOf: checkKeyOf('keyOf', keyOf),
    policy: (run) => latestByKey(run, running, () => skipped ?? superseded()),
  });
}
