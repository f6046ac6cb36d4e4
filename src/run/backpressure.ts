import type { PausableOutput } from '../flow/pausableOutput.js';
import { headOf, SHARED } from '../flow/pipes.js';
import { LateSubscribers } from '../flow/sharedSource.js';
import { type Consumer, SourcePauser } from '../flow/sourcePauser.js';
import { InputGroups } from '../groups/inputGroups.js';
import type { MapperRun } from './run.js';

/** Answers what the code in `src/flow` has to know of a mapper's run to pause its source. */
export class RunBackpressure<A> implements Consumer {
  readonly runtime: Consumer['runtime'];
  readonly head: object;
  readonly output: PausableOutput;
  readonly downstream: SourcePauser | undefined;
  readonly pauser = new SourcePauser(this);
  readonly groups: InputGroups;
  /** Set once the source has turned out to be shared. */
  #lateSubscribers: LateSubscribers | undefined;

  constructor(
    readonly run: MapperRun<A>,
    readonly source: object,
  ) {
    this.runtime = run.runtime;
    this.head = headOf(source);
    this.output = run.output;
    this.downstream = run.output.receiver;
    this.groups = new InputGroups(this, run.plan.settings.retry !== undefined);
  }

  isFull(): boolean {
    return this.run.slots.isFull();
  }

  backlog(): number {
    return this.run.slots.backlog;
  }

  rejects(): boolean {
    return this.run.queue.bounded || this.run.plan.settings.maxWait < Infinity;
  }

  waitsForTasks(): boolean {
    const { isPaused, pausedBy } = this.output;
    return isPaused ? pausedBy.some(({ owner }) => owner.waitsForTasks?.()) : this.run.tasks.supervisor.running > 0;
  }

  tasksReadSource(): boolean {
    return this.groups.anyOpen || (this.#lateSubscribers !== undefined && this.#lateSubscribers.count > 0);
  }

  /** In an ordered mapper, a task's values wait for the task before it. On a full pool, a task waits for a slot. */
  tasksWaitForEachOther(): boolean {
    const { results, tasks, pool } = this.run;
    return results.ordered || tasks.supervisor.running >= (pool?.limit ?? Infinity);
  }

  /** Called for each value that the run receives, with its emitter if that is known. The output takes on its kind. */
  noteEmitter(emitter: PausableOutput | undefined): void {
    const { output, pauser } = this;
    const source = emitter ?? pauser.guess?.source;
    output.unrepeatable ??= source?.unrepeatable;
    output.isOutOfOrder ||= source?.isOutOfOrder;
    output.isFinite ||= source?.isFinite === true || pauser.mayMissValues === true;
    if (emitter === undefined) return;
    output.isPulled ||= emitter.isPulled;
    const isShared = emitter.route === SHARED || emitter.receiver !== pauser;
    if (isShared) this.#lateSubscribers ??= new LateSubscribers(this.source, pauser);
    if (emitter.isFinite) pauser.mayMissValues = isShared;
  }

  close(): void {
    this.pauser.close();
    this.#lateSubscribers?.close();
  }
}
