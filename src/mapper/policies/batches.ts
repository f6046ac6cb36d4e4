import type { TaskContext } from '../../attempt/context.js';
import { List } from '../../queues/list.js';
import { left } from '../../results/either.js';
import { thrown } from '../../results/errors.js';
import { type Outcome, toOutcome } from '../../results/outcome.js';
import { hasLeft, type Input } from '../../run/input.js';
import type { Controls, Policy } from '../../run/plan.js';
import { Alarm } from '../../time/alarm.js';
import type { Place } from '../../queues/queue.js';

export interface BatchPlan<A> {
  readonly task: (inputs: A[], context: TaskContext) => unknown;
  readonly size: number;
  readonly maxDelay: number;
  /** How many batches may be started and not yet emitted, under this limit. */
  readonly batches: (limit: number) => number;
}

/** A queued input, and when its batch is to start at the latest. */
interface Waiting<A> {
  readonly input: Input<A>;
  readonly due: number;
}

/** Offers the oldest input once a batch is ripe. The batch is made only as it starts, so it fills while it waits. */
export class InBatches<A> implements Policy<A> {
  readonly #queued = new List<Waiting<A>>();
  readonly #places = new Map<Input<A>, Place<Waiting<A>>>();
  /** The last input of each batch that has started and is not all emitted. */
  readonly #tails = new List<Input<A>>();
  readonly #alarm: Alarm;
  /** The time for which the alarm was last set, and that for which it last rang. */
  #setFor = -Infinity;
  #rangFor = -Infinity;

  constructor(
    readonly run: Controls<A>,
    readonly plan: BatchPlan<A>,
  ) {
    this.#alarm = new Alarm(run.clock, () => {
      this.#rangFor = this.#setFor;
      run.drain();
    });
  }

  add(input: Input<A>): void {
    this.#places.set(input, this.#queued.push({ input, due: this.run.clock.now() + this.plan.maxDelay }));
  }

  peek(): Input<A> | undefined {
    const { run, plan } = this;
    const { input, due } = this.#queued.peek()!;
    const complete = this.#queued.size >= plan.size || run.isSaturated();
    // With no delay at all, a batch still gathers the rest of a synchronous burst.
    if (complete || due <= this.#rangFor || (plan.maxDelay > 0 && due <= run.clock.now())) {
      return this.#tails.size < plan.batches(run.limit()) ? input : undefined;
    }
    this.#alarm.set((this.#setFor = due));
    return undefined;
  }

  remove(input: Input<A>): void {
    this.#queued.remove(this.#places.get(input)!);
    this.#places.delete(input);
    this.#alarm.set(undefined);
    if (this.#queued.size === 0) this.#rangFor = -Infinity;
  }

  gather(leader: Input<A>): void {
    if (leader.attempts > 0) return;
    let tail = leader;
    for (let count = 1; count < this.plan.size && this.#queued.size > 0; count++) {
      tail = this.#queued.peek()!.input;
      this.run.follow(leader, tail);
    }
    this.#tails.push(tail);
  }

  emitted(): void {
    while (this.#tails.size > 0 && hasLeft(this.#tails.peek()!)) this.#tails.shift();
  }

  /** Each attempt gets an array of its own, which it may sort or empty. */
  call(leader: Input<A>, context: TaskContext): unknown {
    const { task } = this.plan;
    const inputs = [leader, ...(leader.extras?.followers ?? [])];
    return task(
      inputs.map(({ value }) => value),
      context,
    );
  }

  share(outcome: Outcome, count: number): Outcome[] {
    const forAll = (shared: Outcome): Outcome[] => Array<Outcome>(count).fill(shared);
    if (outcome?._tag !== 'Right') return forAll(outcome);
    const outcomes = outcome.right === undefined ? forAll(undefined) : outcome.right;
    if (Array.isArray(outcomes) && outcomes.length === count) return Array.from(outcomes, toOutcome);
    // This is not retried: the task has done its work, and would only do it again.
    const got = Array.isArray(outcomes) ? outcomes.length : 'no array';
    return forAll(
      left(thrown(new TypeError(`A batch of ${count} inputs must give ${count} outcomes, but gave ${got}`))),
    );
  }
}
