import type { StopMode } from '../attempt/work.js';
import type { Receiver } from '../flow/currentCall.js';
import { rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { ConnectedRun } from './poolConnection.js';
import type { WholeRun } from './wholeRun.js';

/** The view of a mapper's run that its pool is given: all that the pool may read from the run or tell it to do. */
export class PoolConnectedRun<A> implements ConnectedRun {
  readonly inlet: Receiver;
  readonly #run: WholeRun<A>;

  /** The run's parts need not exist yet, except for its pauser. */
  constructor(run: WholeRun<A>) {
    this.inlet = run.pauser;
    this.#run = run;
  }

  get taskName(): string {
    return this.#run.plan.task.name;
  }

  get aborted(): boolean {
    return this.#run.plan.settings.signal?.aborted ?? false;
  }

  get inBackoff(): number {
    const { slots, queue } = this.#run;
    return Math.max(0, slots.active - slots.running() - queue.due.size);
  }

  followLimit(limit: number): void {
    if (this.#run.plan.settings.concurrency !== undefined) return;
    this.#run.slots.resize(limit);
    this.drain();
  }

  drain(): void {
    this.#run.drain();
  }

  stopReading(): void {
    this.#run.interrupt(rejected('closed'));
  }

  halt(error: TaskError): void {
    this.#run.halt(error);
  }

  stop(error: TaskError, mode: StopMode): void {
    this.#run.stop(error, mode);
  }

  abort(reason: unknown): void {
    this.#run.abort(reason);
  }
}
