import type { AttemptContext } from '../attempt/context.js';
import type { Lease } from '../attempt/lease.js';
import type { ValueConsumer, WorkOwner } from '../attempt/workOwner.js';
import { WorkSupervisor } from '../attempt/supervisor.js';
import {
  callsOf,
  ENDED,
  FOLLOWING,
  type KnownScope,
  QUEUED,
  RUNNING,
  type StopMode,
  type WorkState,
} from '../attempt/work.js';
import { headOf } from '../flow/pipes.js';
import type { GroupBuffer } from '../groups/groupBuffer.js';
import { type AnyEither, left } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { extrasOf, type Input, membersOf } from './input.js';
import type { MapperRun } from './run.js';
import { SettlementReporter } from './settlements.js';
import { TaskValues } from './taskValues.js';

/** Starts a run's inputs, and records in the run's parts what becomes of them. */
export class TaskRunner<A> implements WorkOwner<Input<A>> {
  readonly supervisor: WorkSupervisor<Input<A>>;
  readonly settlements: SettlementReporter<A> | undefined;

  constructor(readonly run: MapperRun<A>) {
    const { onSettled } = run.plan.settings;
    this.supervisor = new WorkSupervisor(this, run.runtime);
    this.settlements = onSettled && new SettlementReporter(onSettled, run.runtime);
  }

  start(input: Input<A>, lease: Lease | undefined, scope: KnownScope): void {
    const { queue, policy } = this.run;
    this.run.slots.take(input);
    if (input.state === QUEUED) queue.remove(input, true);
    else if (input.attempts > 0) queue.removeDue(input);
    this.settlements?.started(input);
    policy.gatherFollowers?.(input);
    const groups = this.run.backpressure.groups.open && membersOf(input).flatMap(({ extras }) => extras?.group ?? []);
    groups?.forEach((group) => this.#openGroup(input, group));
    this.supervisor.start(input, lease, scope);
    groups?.forEach((group) => group.called());
  }

  /**
   * Cancels an input. If a subscriber stops the run while the input's own value is being emitted, the input already has
   * its result. It is then not also reported as `Cancelled`, for a caller would submit it again. A `'finish'` stop
   * reports no running input as `Cancelled` anyway.
   */
  cancel(input: Input<A>, error: TaskError, mode: StopMode): void {
    if (input.extras?.isEmitting && mode !== 'finish') input.extras.hasResult = true;
    this.supervisor.cancel(input, error, mode);
  }

  /**
   * Cancels an input whose own value is being emitted. That value may be its last, as a request's is, so its Observable
   * gets the chance to complete in the same tick. If it has more to give, the input is `Cancelled`.
   */
  cancelUnlessDone(input: Input<A>, error: TaskError, mode: StopMode): void {
    this.supervisor.cancel(input, error, 'finish');
    this.run.runtime.soon((input.extras!.pendingAbort = () => this.supervisor.cancel(input, error, mode)));
  }

  // The methods of `WorkOwner`, which the supervisor calls. That interface explains each of them.

  call(input: Input<A>, context: AttemptContext): unknown {
    const { call } = this.run.policy;
    const { task } = this.run.plan;
    return call === undefined ? task(input.value, context) : call(input, context);
  }

  consumerFor(input: Input<A>, observable: object, onPausingChange?: () => void): ValueConsumer | undefined {
    const { run } = this;
    const head = headOf(observable);
    const group =
      input.extras?.group || input.state === ENDED ? undefined : run.backpressure.groups.bufferForReturned(head);
    if (group) this.#openGroup(input, (extrasOf(input).group = group));
    return run.policy.conclude ? undefined : new TaskValues(run, input, head, onPausingChange);
  }

  /**
   * A retry would repeat the values that the failed attempt has emitted, so by default there is none after one. Nor is
   * there one that would get only a part of its group.
   */
  mayRetry(input: Input<A>): boolean {
    if (input.extras?.hasEmitted && !input.taskOptions.retry!.afterValues) return false;
    return membersOf(input).every(({ extras }) => extras?.group?.isWhole !== false);
  }

  backingOff(input: Input<A>, error: unknown, delay: number): void {
    if (input.taskOptions.retry!.afterValues !== true) this.run.results.dropResults(input);
    input.tracker?.backOff(error, delay);
  }

  due(input: Input<A>): void {
    input.tracker?.queue();
    this.run.queue.due.push(input);
  }

  startsOver(leader: Input<A>, error: unknown): boolean {
    return this.run.policy.split?.(leader, error) === true;
  }

  wantsHedge(input: Input<A>): void {
    this.run.queue.due.push(input);
  }

  withdrawsHedge(input: Input<A>): void {
    this.run.queue.removeDue(input);
  }

  extraAttemptEnded(input: Input<A>): void {
    this.#freeSlot(input);
  }

  ended(input: Input<A>, outcome: Outcome, from: WorkState, last: Outcome): void {
    const { queue, policy } = this.run;
    const hasRun = from !== FOLLOWING && input.attempts > 0;
    if (from !== RUNNING) queue.drop(input, from);
    if (hasRun) this.run.slots.deactivate();
    if (hasRun && input.liveAttempts === 0) this.#freeSlot(input);
    if (hasRun && policy.conclude !== undefined) policy.conclude(input, outcome);
    else this.conclude(input, outcome, last);
  }

  drain(current?: Input<A>): void {
    this.run.drain(current);
  }

  /** Lets the input's task read the group that its input is. A hedge would share the group's values out, so it gets none. */
  #openGroup(input: Input<A>, group: GroupBuffer): void {
    if (input.taskOptions.hedge) input.taskOptions = { ...input.taskOptions, hedge: undefined };
    group.open(input.liveAttempts > 0 && input.state !== RUNNING);
    if (group.groups.anyOpen) this.run.pauser.resumeAll();
  }

  #freeSlot(input: Input<A>): void {
    this.run.slots.free();
    if (input.liveAttempts === 0) this.run.policy.release?.(input);
  }

  /** Turns an input's outcome into its last result, and reports its end. */
  conclude(input: Input<A>, outcome: Outcome, last: Outcome): void {
    input.tracker?.end(outcome ?? last);
    if (outcome !== undefined && input.extras?.hasResult !== true) this.addResult(input, outcome);
    this.run.checkpoint?.ended(input, outcome);
    if (input.result === undefined) this.run.results.remove(input);
    input.extras?.group?.taskEnded(input.result !== undefined);
    this.settlements?.ended(input);
  }

  addResult(input: Input<A>, value: AnyEither): void {
    if (value._tag === 'Right') this.run.results.push(input, value);
    else this.#fail(input, value.left);
  }

  #fail(input: Input<A>, error: unknown): void {
    this.settlements?.failed(input, error);
    if (error && error === this.run.plan.skipped) return;
    const failure = { input: input.value, index: input.index, attempts: callsOf(input), error };
    this.run.results.push(input, left(failure));
    this.run.checkpoint?.failed(input, failure);
    this.run.subscription.failed?.(failure);
  }
}
