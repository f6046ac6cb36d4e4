import { checkChoice, checkFunction } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import { superseded } from '../src/results/errors.js';
import type { ContextOf } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import type { Entry } from '../src/run/entry.js';
import { KEYED_PREFETCH, KeyedIntake, type Line } from '../src/run/keyedIntake.js';
import { mapper } from '../src/run/mapper.js';
import { asOptions, type MapOptions, settingsOf } from '../src/run/options.js';
import { asFinished } from '../src/run/outlet.js';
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
  task: (input: A, context: ContextOf<NoInfer<Res>>) => R,
  options?: number | LatestPerKeyOptions<A, NoInfer<ErrorOf<R>>, Res>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'running', 'superseded');
  const running = checkChoice('running', given.running, ['finish', 'abort']);
  const skips = checkChoice('superseded', given.superseded, ['skip', 'emit']) === 'skip';

  const supersede = (entry: Entry<A>): void => {
    const error = superseded();
    if (skips) entry.skipFor ??= error;
    entry.cancel(error, running);
  };
  const onJoin = ({ queued, latest }: Line<A>): void => {
    if (queued.size > 1) supersede(queued.peek()!);
    if (!latest) return;
    // It takes the place of the input that it aborts, so it must not overflow while that one winds down.
    if (running === 'abort' && queued.size > 0) queued.peekLast()!.pausable = true;
    supersede(latest);
  };
  return mapper({
    task,
    keyOf: checkFunction('keyOf', keyOf),
    settings: settingsOf(given, KEYED_PREFETCH),
    intake: (run) => new KeyedIntake(run, 1, onJoin),
    outlet: asFinished,
  });
}
