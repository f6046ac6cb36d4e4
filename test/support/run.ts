import { isLeft, type Either } from 'fp-ts/lib/Either.js';
import { EMPTY, finalize, identity, merge, tap } from 'rxjs';
import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { MapOptions, TaskContext } from 'rxjs-sluice';
import type { AnyResult, Mapper } from './mappers.js';
import { Recording } from './observe.js';
import { metered, type SourceKind } from './sources.js';
import type { Step, TaskKind } from './tasks.js';
import { now } from './time.js';

export interface Case {
  readonly mapper: Mapper;
  readonly task: TaskKind;
  readonly source: SourceKind;
}

/** The places where the library calls a user's code. */
export const callbacks = ['task', 'teardown', 'result', 'onSettled'] as const;
export type Callback = (typeof callbacks)[number];

export interface Plan extends MapOptions<number> {
  readonly inputs: Iterable<number | Either<never, number>>;
  /** Further inputs, merged into the source. */
  readonly extra$?: Observable<number>;
  readonly step?: (input: number, attempt: number) => Step;
  /** Piped after the mapper. */
  readonly after?: MonoTypeOperatorFunction<AnyResult>;
  /** Called from inside each callback, to re-enter the library. */
  readonly within?: (callback: Callback, run: Run) => void;
}

export interface Attempt {
  readonly input: number;
  readonly step: Step;
  readonly context: TaskContext;
  readonly startedAt: number;
  /** The attempts that were really running when this one started. */
  readonly beside: readonly Attempt[];
  endedAt?: number;
}

type Settlement = Parameters<NonNullable<Plan['onSettled']>>[0];

/** Subscribes to one mapper, and records what its source, its tasks and its subscriber see. */
export class Run extends Recording {
  readonly meter;
  /** What reached the mapper, Rights unwrapped and Lefts by their input. */
  readonly accepted: { input: number; at: number }[] = [];
  readonly attempts: Attempt[] = [];
  readonly running = new Set<Attempt>();
  readonly settled: (Settlement & { at: number })[] = [];
  /** The most inputs that were ever read and not yet emitted. */
  peakHeld = 0;
  sourceClosed = false;

  constructor({ mapper, task, source }: Case, plan: Plan) {
    super();
    const { inputs, extra$ = EMPTY, step: stepOf, after = identity, within, ...options } = plan;
    const meter = metered(inputs, () => {
      this.peakHeld = Math.max(this.peakHeld, meter.read - this.results.length);
    });
    this.meter = meter;

    const work = (input: number, context: TaskContext) => {
      const step = stepOf?.(input, context.attempt) ?? {};
      const beside = [...this.running];
      const attempt: Attempt = { input, step, context, beside, startedAt: now() };
      this.attempts.push(attempt);
      this.running.add(attempt);
      within?.('task', this);
      return task.perform(input, step, context, () => {
        within?.('teardown', this);
        attempt.endedAt = now();
        this.running.delete(attempt);
      });
    };
    const onSettled = (settlement: Settlement) => {
      this.settled.push({ ...settlement, at: now() });
      within?.('onSettled', this);
      options.onSettled?.(settlement);
    };

    const { values$, start } = source.open(meter);
    const results$ = merge(extra$, values$).pipe(
      tap((value) => this.accepted.push({ input: unwrapped(value), at: now() })),
      finalize(() => (this.sourceClosed = true)),
      mapper.create(work, { ...options, onSettled }),
    );
    this.listen(after(results$), () => within?.('result', this));
    start?.();
  }

  /** The most attempts that ever really ran together. */
  get peak() {
    return this.attempts.reduce((peak, { beside }) => Math.max(peak, beside.length + 1), 0);
  }

  /** Such as `['0 @0', '1 @10']`: each attempt's input and start. */
  get starts() {
    return this.attempts.map(({ input, startedAt }) => `${input} @${startedAt}`);
  }
}

function unwrapped(value: number | Either<{ input: number }, number>) {
  if (typeof value === 'number') return value;
  return isLeft(value) ? value.left.input : value.right;
}
