import type { Context } from '../attempt/context.js';
import type { Grant } from '../attempt/grant.js';
import type { Runtime } from '../attempt/runtime.js';
import type { Consumer } from '../attempt/stream.js';
import { type Host, Supervisor } from '../attempt/supervisor.js';
import type { State, StopMode } from '../attempt/work.js';
import type { Feeds } from '../flow/feeds.js';
import { Inlet } from '../flow/inlet.js';
import { marks } from '../flow/marks.js';
import { Chain } from '../queues/chain.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Gate } from './gate.js';
import { extrasOf, type Input } from './input.js';
import type { Output } from './output.js';
import type { Plan, Policy } from './plan.js';
import type { InputQueue } from './queue.js';
import type { Results } from './results.js';
import type { Slots } from './slots.js';

/** A run, as its tasks see it. */
export interface Parts<A> {
  readonly plan: Plan<A>;
  readonly runtime: Runtime;
  readonly policy: Policy<A>;
  readonly queue: InputQueue<A>;
  readonly slots: Slots;
  readonly results: Results<A>;
  readonly output: Output<A>;
  readonly feeds: Feeds;
  readonly gate: Gate | undefined;
  wake(current?: Input<A>): void;
  flow(): void;
}

/** Starts a run's inputs, and records in the run's parts what becomes of them. */
export class Tasks<A> implements Host<Input<A>> {
  readonly supervisor: Supervisor<Input<A>>;
  /** Inputs whose backoff is over, or that want a second attempt. */
  readonly retries = new Chain<Input<A>>();
  /** How many inputs follow the attempts of others. */
  followers = 0;

  constructor(readonly run: Parts<A>) {
    this.supervisor = new Supervisor(this, run.runtime);
  }

  /** @param inScope Whether the current scope is known to be the input's. */
  start(input: Input<A>, grant: Grant | undefined, inScope: boolean): void {
    const { slots, policy, results, feeds } = this.run;
    const slot = slots.take(input);
    this.#stopWaiting(input, input.state === 'running' ? 'due' : input.state, true);
    if (input.extras?.feed) feeds.add(input, input.extras.feed);
    results.started(input);
    policy.gather?.(input);
    this.supervisor.start(input, slot, grant, inScope);
  }

  follow(leader: Input<A>, follower: Input<A>): void {
    (extrasOf(leader).followers ??= []).push(follower);
    this.followers++;
    this.supervisor.follow(follower);
    this.run.queue.remove(follower, false);
    this.run.results.started(follower);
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
    const { policy, plan } = this.run;
    const { task } = plan;
    return policy.call ? policy.call(input, context) : task(input.value, context);
  }

  consumerFor(input: Input<A>, onHolding: (holding: boolean) => void): Consumer | undefined {
    const { policy, results, output, feeds, gate, runtime } = this.run;
    if (policy.share) return undefined;
    const extras = extrasOf(input);
    const mayPause = (): boolean => gate?.mayPause ?? true;
    const backlog = (): number => (mayPause() ? (extras.further?.size ?? 0) : 0);
    const inlet = new Inlet({ clock: runtime.clock, sparesOthers: output.ordered, backlog, onHolding }, output.valve);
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
        results.give(input, value);
        this.run.flow();
        extras.giving = false;
        if (!input.result || !mayPause()) return;
        inlet.filledBy(emitter);
        gate?.settle();
      },
    };
  }

  backingOff(input: Input<A>, error: unknown, delay: number): void {
    input.tracker?.backOff(error, delay);
    if (input.extras?.feed) this.run.feeds.waits(input.extras.feed, false);
  }

  due(input: Input<A>): void {
    input.tracker?.queue();
    this.retries.push(input);
  }

  hedging(input: Input<A>, wanted: boolean): void {
    if (wanted) this.retries.push(input);
    else this.retries.remove(input);
  }

  released(input: Input<A>, slot: number): void {
    if (this.run.slots.released(input, slot)) this.run.policy.release?.(input);
  }

  ended(input: Input<A>, outcome: Outcome, from: State, last: Outcome): void {
    const { slots, policy, feeds } = this.run;
    const hasRun = from !== 'following' && input.attempts > 0;
    this.#stopWaiting(input, from, false);
    if (from === 'following') this.followers--;
    if (hasRun && slots.ended(input)) policy.release?.(input);
    if (input.extras) feeds.delete(input);
    if (hasRun && policy.share) this.#share(input, outcome);
    else this.#conclude(input, outcome, last);
  }

  wake(current?: Input<A>): void {
    this.run.wake(current);
  }

  #stopWaiting(input: Input<A>, from: State, starts: boolean): void {
    if (from === 'queued') this.run.queue.remove(input, starts);
    else if (from === 'due') this.retries.remove(input);
  }

  #conclude(input: Input<A>, outcome: Outcome, last: Outcome): void {
    const { results } = this.run;
    input.tracker?.end(outcome ?? last);
    if (outcome && !input.extras?.answered) results.give(input, outcome);
    results.ended(input);
  }

  #share(leader: Input<A>, outcome: Outcome): void {
    const followers = leader.extras?.followers?.splice(0) ?? [];
    const shares = this.run.policy.share!(outcome, followers.length + 1);
    this.#conclude(leader, shares[0], undefined);
    followers.forEach((follower, place) => this.supervisor.endWith(leader, follower, shares[place + 1]));
  }
}
