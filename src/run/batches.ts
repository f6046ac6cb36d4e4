import type { Attempt } from '../attempt/attempt.js';
import type { TaskContext } from '../attempt/context.js';
import { List } from '../queues/list.js';
import { type AnyEither, left, right } from '../results/either.js';
import { thrown } from '../results/errors.js';
import { type Outcome, toOutcome } from '../results/outcome.js';
import { Alarm } from '../time/alarm.js';
import type { Entry } from './entry.js';
import type { Intake } from './intake.js';
import { Leader } from './leader.js';
import { InInputOrder } from './outlet.js';
import type { Run } from './run.js';

/** Offers the oldest input once a batch is ripe. The batch is made only as it starts, so it fills while it waits. */
export class BatchIntake<A> implements Intake<A> {
  readonly #alarm: Alarm;
  /** The time for which the alarm was last set, and that for which it last rang. */
  #setFor = -Infinity;
  #rangFor = -Infinity;

  constructor(
    readonly run: Run<A>,
    readonly size: number,
    readonly maxDelay: number,
  ) {
    this.#alarm = new Alarm(run.runtime.clock, () => {
      this.#rangFor = this.#setFor;
      run.drain();
    });
  }

  add(entry: Entry<A>): void {
    entry.note = this.run.runtime.clock.now() + this.maxDelay;
  }

  peek(): Entry<A> | undefined {
    const { run } = this;
    const first = run.queued.peek()!;
    const due = first.note as number;
    const complete = run.queued.size >= this.size || run.sourceEnded || run.isFull();
    // With no delay at all, a batch still gathers the rest of a synchronous burst.
    if (complete || due <= this.#rangFor || (this.maxDelay > 0 && due <= run.runtime.clock.now())) return first;
    this.#alarm.set((this.#setFor = due));
    return undefined;
  }

  remove(): void {
    this.#alarm.set(undefined);
    if (this.run.queued.size === 0) this.#rangFor = -Infinity;
  }

  release(): void {}
}

/** Input order, with a window that counts batches. */
export class BatchOutlet<A> extends InInputOrder<A> {
  /** The last input of each batch that has started and is not all emitted. */
  readonly tails = new List<Entry<A>>();

  constructor(
    run: Run<A>,
    batches: number | undefined,
    readonly batchSize: number,
  ) {
    super(run, batches);
  }

  override get window(): number {
    return super.window * this.batchSize;
  }

  override admits(entry: Entry<A>): boolean {
    return this.tails.size < super.window && super.admits(entry);
  }

  override take(): Entry<A> | undefined {
    while (this.tails.size > 0 && !this.tails.peek()!.accepted) this.tails.shift();
    return super.take();
  }
}

export class BatchEntry<A> extends Leader<A> {
  #last: Outcome;

  override call(attempt: Attempt): unknown {
    if (this.attempts === 1) this.#gather();
    return super.call(attempt);
  }

  override openInlet(): undefined {}

  override emit(value: AnyEither): void {
    this.#last = value;
  }

  override decide(final: Outcome): void {
    const outcome = final ?? this.#last;
    this.#last = undefined;
    super.decide(outcome?._tag === 'Right' ? this.#checked(outcome.right) : outcome);
  }

  protected override invoke(context: TaskContext): unknown {
    const { task } = this.run.plan;
    // Each attempt gets an array of its own, which it may sort or empty.
    return task([this.input, ...this.riders.map((rider) => rider.input)] as A, context);
  }

  protected shareOf(outcome: Outcome, position: number): Outcome {
    return outcome?._tag === 'Right' ? (outcome.right as Outcome[])[position] : outcome;
  }

  #gather(): void {
    const { queued } = this.run;
    const outlet = this.run.outlet as BatchOutlet<A>;
    while (this.riders.length + 1 < outlet.batchSize && queued.size > 0) this.carry(queued.peek() as BatchEntry<A>);
    outlet.tails.push(this.riders.at(-1) ?? this);
  }

  #checked(outcomes: unknown): AnyEither {
    const count = this.riders.length + 1;
    if (outcomes === undefined) return right(Array.from({ length: count }, toOutcome));
    if (Array.isArray(outcomes) && outcomes.length === count) return right(Array.from(outcomes, toOutcome));
    // The task has done its work, and would only do it again.
    this.mayRetry = false;
    const got = Array.isArray(outcomes) ? outcomes.length : 'no array';
    return left(thrown(new TypeError(`A batch of ${count} inputs must give ${count} outcomes, but gave ${got}`)));
  }
}
