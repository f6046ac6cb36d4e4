import { latestByKey } from '../src/mapper/policies/latest.js';
import { checkChoice, checkFunction } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import { superseded } from '../src/results/errors.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link latestPerKey}.
 *
 * @example
 * const options: LatestPerKeyOptions<Draft> = { running: 'abort', superseded: 'emit' };
 */
export interface LatestPerKeyOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /** What a newer input does to the running one of its key: let it `'finish'` (the default), or `'abort'` it. */
  readonly running?: 'finish' | 'abort' | undefined;
  /** Whether replaced and aborted inputs are skipped (the default), or come out as `Superseded`. */
  readonly superseded?: 'skip' | 'emit' | undefined;
}

/**
 * Keeps one input running and one queued for each key. A newer input replaces the queued one and keeps its place, and
 * ends the retries of the running one. Two tasks of one key never overlap.
 *
 * ```text
 * source  -1-2-3------|     one key; each task takes 5 frames
 * result  ------1----3|
 * ```
 *
 * @param keyOf Keys compare as those of a `Map` do.
 * @param options The concurrency over all keys (default 8), or {@link LatestPerKeyOptions}.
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
    keyOf: checkFunction('keyOf', keyOf),
    policy: (run) => latestByKey(run, running, () => skipped ?? superseded()),
  });
}
