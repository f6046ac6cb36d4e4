import { FifoQueue } from '../queues/fifoQueue.js';
import { describeFailure } from '../results/describeFailure.js';
import { toError } from '../results/toError.js';
import { captureScope } from '../scope/scope.js';
import { Alarm } from '../time/alarm.js';
import { Callback } from './callbacks.js';
import type { Partition } from './ledger.js';
import type { RunCheckpoint } from './runCheckpoint.js';
import { warnStuck } from './stuckWatch.js';

/** After a failed save, even an urgent one waits: this long at first, and twice as long after each further failure. */
const FIRST_RETRY_DELAY = 10;
const LONGEST_RETRY_DELAY = 1_000;
const FAILURES_BEFORE_WARNING = 10;

/** Calls `save`, one call at a time. It works in rounds, each of which saves every partition that has moved on. */
export class Saver<A> {
  #isSaving = false;
  /** The partitions that the present round has yet to save. */
  readonly #round = new FifoQueue<Partition<A>>();
  /** True if the present round began after the last input had ended. A save that fails in it is not tried again. */
  #isLastRound = false;
  #hasGivenUp = false;
  /** When the next round may begin: as a rule, and if it is urgent. */
  #usualTime = -Infinity;
  #earliestTime = -Infinity;
  readonly #alarm: Alarm;
  readonly #scope = captureScope();

  constructor(readonly checkpoint: RunCheckpoint<A>) {
    this.#alarm = new Alarm(checkpoint.run.runtime.clock, () => checkpoint.wake());
  }

  get isBusy(): boolean {
    return this.#isSaving || this.#round.size > 0 || (this.checkpoint.ledger.ready.size > 0 && !this.#hasGivenUp);
  }

  /** Starts the next save if it is due. The run is drained when that ends, and so calls this again. */
  review(): void {
    if (this.#isSaving || !this.isBusy) return;
    if (this.#round.size > 0 || this.#beginsRound()) this.#save(this.#round.shift()!);
  }

  close(): void {
    this.#alarm.set(undefined);
  }

  #beginsRound(): boolean {
    const { ledger, isOver } = this.checkpoint;
    const time = isOver ? -Infinity : ledger.isFull ? this.#earliestTime : this.#usualTime;
    const isDue = this.#alarm.hasReached(time);
    this.#alarm.set(isDue ? undefined : time);
    if (!isDue) return false;
    this.#isLastRound = isOver;
    for (const partition of ledger.ready) this.#round.push(partition);
    return true;
  }

  #save(partition: Partition<A>): void {
    const { ledger, callbacks, settings, run } = this.checkpoint;
    const { save, every } = settings;
    const stretch = ledger.take(partition);
    const { value } = stretch.newest!;
    this.#isSaving = true;
    const callback = new Callback(
      'save',
      this.#scope,
      () => save(value),
      (failure) => {
        const now = run.runtime.clock.now();
        this.#isSaving = false;
        if (failure) {
          ledger.putBack(stretch);
          this.#failed(partition, failure.left, now);
        } else ledger.saved(stretch);
        this.#usualTime = Math.max(now + every, this.#earliestTime);
      },
    );
    callbacks.start(callback);
  }

  #failed({ failures }: Partition<A>, error: unknown, now: number): void {
    const delay = Math.min(FIRST_RETRY_DELAY * 2 ** (failures - 1), LONGEST_RETRY_DELAY);
    this.#earliestTime = Math.max(this.#earliestTime, now + delay);
    if (failures === FAILURES_BEFORE_WARNING) warnStuck(`save keeps failing (${describeFailure(error)})`);
    if (!this.#isLastRound) return;
    this.#hasGivenUp = true;
    if (!this.checkpoint.endWith(toError(error))) warnStuck(`its last save has failed (${describeFailure(error)})`);
  }
}
