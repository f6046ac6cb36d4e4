import type { AttemptContext } from '../attempt/context.js';
import type { Lease } from '../attempt/lease.js';
import type { ValueConsumer, WorkOwner } from '../attempt/workOwner.js';
import { WorkSupervisor } from '../attempt/supervisor.js';
import { callsOf, type WorkState, type StopMode } from '../attempt/work.js';
import { SourcePauser, orderedTaskAround } from '../flow/sourcePauser.js';
import { currentCall } from '../flow/currentCall.js';
import { headOf } from '../flow/pipes.js';
import { type AnyEither, left } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { extrasOf, type Input } from './input.js';
import type { RunParts } from './parts.js';
import { SettlementReporter } from './settlements.js';
import type { RunSlots } from './slots.js';

/** A run's loop, as its tasks see it. */
interface Loop<A> {
  drain(current?: Input<A>): void;
  emitAndDrain(): void;
}

/** Starts a run's inputs, and records in the run's parts what becomes of them. */
export class TaskRunner<A> implements WorkOwner<Input<A>> {
  readonly supervisor: WorkSupervisor<Input<A>>;
  readonly settlements: SettlementReporter<A> | undefined;

  /** @param onFailure Told of a failure at once. Its Left may come out much later. */
  constructor(
    readonly parts: RunParts<A>,
    readonly slots: RunSlots<A>,
    readonly loop: Loop<A>,
    readonly onFailure: ((failure: unknown) => void) | undefined,
  ) {
    const { onSettled } = parts.plan.settings;
    this.supervisor = new WorkSupervisor(this, parts.runtime);
    this.settlements = onSettled && new SettlementReporter(onSettled, parts.runtime);
  }

  /** @param inScope Whether the current scope is known to be the input's. */
  start(input: Input<A>, grant: Lease | undefined, inScope: boolean): void {
    const { queue, substreams, policy } = this.parts;
    this.slots.take(input);
    if (input.state === 'queued') queue.remove(input, 'running');
    else if (input.attempts > 0) queue.setDue(input, false);
    if (input.extras?.substream !== undefined) substreams.add(input, input.extras.substream);
    this.settlements?.started(input);
    policy.gatherFollowers?.(input);
    this.supervisor.start(input, grant, inScope ? 'in-scope' : 'scope-unknown');
  }

  follow(leader: Input<A>, follower: Input<A>): void {
    (extrasOf(leader).followers ??= []).push(follower);
    this.supervisor.follow(follower);
    this.parts.queue.remove(follower, 'following');
    this.settlements?.started(follower);
    follower.tracker?.start();
  }

  /**
   * An Observable of one value completes only after that value has gone down the pipe. If the value provokes a stop
   * there, the input has had its result, and a `Cancelled` as well would have it submitted twice.
   */
  cancel(input: Input<A>, error: TaskError, mode: StopMode): void {
    if (input.extras?.isEmitting && mode !== 'finish') input.extras.hasResult = true;
    this.supervisor.cancel(input, error, mode);
  }

  // What the supervisor asks and tells.

  call(input: Input<A>, context: AttemptContext): unknown {
    const { call } = this.parts.policy;
    const { task } = this.parts.plan;
    return call === undefined ? task(input.value, context) : call(input, context);
  }

  consumerFor(input: Input<A>, observable: object, onHolding: (holding: boolean) => void): ValueConsumer | undefined {
    const { policy, results, substreams, pool, runtime } = this.parts;
    if (policy.outcomesFor) return undefined;
    const extras = extrasOf(input);
    if (input.state !== 'ended') substreams.returned(input, observable);
    const mayPause = (): boolean => pool?.mayPause ?? true;
    const backlog = (): number => (mayPause() ? (extras.laterResults?.size ?? 0) : 0);
    const { clock, soon } = runtime;
    const sparesOthers = results.ordered || orderedTaskAround(results.output.subscriber) !== undefined;
    const owner = { clock, soon, head: headOf(observable), task: input, backlog, sparesOthers, onHolding };
    const pauser = new SourcePauser(owner, results.output);
    return {
      pauser,
      next: (value) => {
        const { emitter } = currentCall;
        results.output.noteSource(emitter);
        extras.pauser = pauser;
        extras.isEmitting = true;
        this.#give(input, value);
        this.loop.emitAndDrain();
        extras.isEmitting = false;
        if (!input.result || !mayPause()) return;
        pauser.filledBy(emitter);
        pool?.settle();
      },
    };
  }

  backingOff(input: Input<A>, error: unknown, delay: number): void {
    input.tracker?.backOff(error, delay);
    if (input.extras?.substream) this.parts.substreams.lostValues.retries(input, input.extras.substream);
  }

  due(input: Input<A>): void {
    input.tracker?.queue();
    this.parts.queue.setDue(input, true);
  }

  hedging(input: Input<A>, wanted: boolean): void {
    this.parts.queue.setDue(input, wanted);
  }

  extraAttemptEnded(input: Input<A>): void {
    this.#freeSlot(input);
  }

  ended(input: Input<A>, outcome: Outcome, from: WorkState, last: Outcome): void {
    const { queue, substreams, policy } = this.parts;
    const hasRun = from !== 'following' && input.attempts > 0;
    if (from !== 'running') queue.drop(input, from);
    if (hasRun) this.slots.deactivate();
    if (hasRun && input.liveAttempts === 0) this.#freeSlot(input);
    if (input.extras !== undefined) substreams.delete(input);
    if (hasRun && policy.outcomesFor !== undefined) this.#share(input, outcome);
    else this.#conclude(input, outcome, last);
  }

  drain(current?: Input<A>): void {
    this.loop.drain(current);
  }

  #freeSlot(input: Input<A>): void {
    this.slots.free();
    if (input.liveAttempts === 0) this.parts.policy.release?.(input);
  }

  #conclude(input: Input<A>, outcome: Outcome, last: Outcome): void {
    input.tracker?.end(outcome ?? last);
    if (outcome !== undefined && input.extras?.hasResult !== true) this.#give(input, outcome);
    if (input.result === undefined) this.parts.results.remove(input);
    this.settlements?.ended(input);
  }

  #share(leader: Input<A>, outcome: Outcome): void {
    const followers = leader.extras?.followers?.splice(0) ?? [];
    const shares = this.parts.policy.outcomesFor!(outcome, followers.length + 1);
    this.#conclude(leader, shares[0], undefined);
    followers.forEach((follower, place) => this.supervisor.endWith(leader, follower, shares[place + 1]));
  }

  #give(input: Input<A>, value: AnyEither): void {
    if (value._tag === 'Right') this.parts.results.push(input, value);
    else this.#fail(input, value.left);
  }

  #fail(input: Input<A>, error: unknown): void {
    this.settlements?.failed(input, error);
    if (error && error === this.parts.plan.skipped) return;
    const failure = { input: input.value, index: input.index, attempts: callsOf(input), error };
    this.parts.results.push(input, left(failure));
    this.onFailure?.(failure);
  }
}
