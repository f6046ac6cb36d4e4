import type { Context } from '../attempt/context.js';
import type { Grant } from '../attempt/grant.js';
import type { Consumer, Host } from '../attempt/host.js';
import type { Runtime } from '../attempt/runtime.js';
import { Supervisor } from '../attempt/supervisor.js';
import type { State, StopMode } from '../attempt/work.js';
import { Inlet } from '../flow/inlet.js';
import { marks } from '../flow/marks.js';
import { type AnyEither, left } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { extrasOf, type Input } from './input.js';
import type { Policy } from './plan.js';
import { Settlements } from './settlements.js';
import type { Slots } from './slots.js';

/** A run's loop, as its tasks see it. */
interface Loop<A> {
  drain(current?: Input<A>): void;
  flow(): void;
}

/** Starts a run's inputs, and records in the run's parts what becomes of them. */
export class Tasks<A> implements Host<Input<A>> {
  readonly supervisor: Supervisor<Input<A>>;
  readonly settlements: Settlements<A> | undefined;

  /** @param onFailure Told of a failure at once. Its Left may come out much later. */
  constructor(
    readonly loop: Loop<A>,
    readonly slots: Slots<A>,
    readonly policy: Policy<A>,
    readonly runtime: Runtime,
    readonly onFailure: ((failure: unknown) => void) | undefined,
  ) {
    const { onSettled } = slots.plan.settings;
    this.supervisor = new Supervisor(this, runtime);
    this.settlements = onSettled && new Settlements(onSettled, runtime);
  }

  /** @param inScope Whether the current scope is known to be the input's. */
  start(input: Input<A>, grant: Grant | undefined, inScope: boolean): void {
    const { slots } = this;
    slots.take(input);
    if (input.state === 'queued') slots.queue.remove(input, 'running');
    else if (input.attempts > 0) slots.queue.retries.remove(input);
    if (input.extras?.feed !== undefined) slots.feeds.add(input, input.extras.feed);
    this.settlements?.started(input);
    this.policy.gather?.(input);
    this.supervisor.start(input, grant, inScope);
  }

  follow(leader: Input<A>, follower: Input<A>): void {
    (extrasOf(leader).followers ??= []).push(follower);
    this.supervisor.follow(follower);
    this.slots.queue.remove(follower, 'following');
    this.settlements?.started(follower);
    follower.tracker?.start();
  }

  /**
   * An Observable of one value completes only after that value has gone down the pipe. If the value provokes a stop
   * there, the input has had its result, and a `Cancelled` as well would have it submitted twice.
   */
  cancel(input: Input<A>, error: TaskError, mode: StopMode): void {
    if (input.extras?.giving && mode !== 'finish') input.extras.answered = true;
    this.supervisor.cancel(input, error, mode);
  }

  // What the supervisor asks and tells.

  call(input: Input<A>, context: Context): unknown {
    const { call } = this.policy;
    const { task } = this.slots.plan;
    return call === undefined ? task(input.value, context) : call(input, context);
  }

  consumerFor(input: Input<A>, onHolding: (holding: boolean) => void): Consumer | undefined {
    const { output, feeds, gate } = this.slots;
    if (this.policy.share) return undefined;
    const extras = extrasOf(input);
    const mayPause = (): boolean => gate?.mayPause ?? true;
    const backlog = (): number => (mayPause() ? (extras.further?.size ?? 0) : 0);
    const { clock } = this.runtime;
    const inlet = new Inlet({ clock, backlog, sparesOthers: output.ordered, onHolding }, output.valve);
    return {
      inlet,
      open(observable, subscribe) {
        feeds.watch(input, observable, subscribe);
        if (input.state === 'ended') feeds.delete(input);
      },
      next: (value) => {
        const { emitter } = marks;
        extras.inlet = inlet;
        extras.giving = true;
        this.#give(input, value);
        this.loop.flow();
        extras.giving = false;
        if (!input.result || !mayPause()) return;
        inlet.filledBy(emitter);
        gate?.settle();
      },
    };
  }

  backingOff(input: Input<A>, error: unknown, delay: number): void {
    input.tracker?.backOff(error, delay);
    if (input.extras?.feed) this.slots.feeds.waits(input.extras.feed, false);
  }

  due(input: Input<A>): void {
    input.tracker?.queue();
    this.slots.queue.retries.push(input);
  }

  hedging(input: Input<A>, wanted: boolean): void {
    const { retries } = this.slots.queue;
    if (wanted) retries.push(input);
    else retries.remove(input);
  }

  outlasted(input: Input<A>): void {
    this.slots.free();
    if (input.live === 0) this.policy.release?.(input);
  }

  ended(input: Input<A>, outcome: Outcome, from: State, last: Outcome): void {
    const { slots } = this;
    const hasRun = from !== 'following' && input.attempts > 0;
    if (from !== 'running') slots.queue.drop(input, from);
    if (hasRun) slots.deactivate();
    if (hasRun && input.live === 0) this.outlasted(input);
    if (input.extras !== undefined) slots.feeds.delete(input);
    if (hasRun && this.policy.share !== undefined) this.#share(input, outcome);
    else this.#conclude(input, outcome, last);
  }

  drain(current?: Input<A>): void {
    this.loop.drain(current);
  }

  #conclude(input: Input<A>, outcome: Outcome, last: Outcome): void {
    input.tracker?.end(outcome ?? last);
    if (outcome !== undefined && input.extras?.answered !== true) this.#give(input, outcome);
    if (input.result === undefined) this.slots.output.remove(input);
    this.settlements?.ended(input);
  }

  #share(leader: Input<A>, outcome: Outcome): void {
    const followers = leader.extras?.followers?.splice(0) ?? [];
    const shares = this.policy.share!(outcome, followers.length + 1);
    this.#conclude(leader, shares[0], undefined);
    followers.forEach((follower, place) => this.supervisor.endWith(leader, follower, shares[place + 1]));
  }

  #give(input: Input<A>, value: AnyEither): void {
    if (value._tag === 'Right') this.slots.output.push(input, value);
    else this.#fail(input, value.left);
  }

  #fail(input: Input<A>, error: unknown): void {
    this.settlements?.failed(input, error);
    if (error && error === this.slots.plan.skipped) return;
    const failure = { input: input.value, index: input.index, attempts: input.attempts, error };
    this.slots.output.push(input, left(failure));
    this.onFailure?.(failure);
  }
}
