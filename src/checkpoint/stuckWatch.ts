import { RUNNING, type Work } from '../attempt/work.js';
import type { Timer } from '../time/clock.js';
import { warn } from '../warnings/warn.js';
import { Callback } from './callbacks.js';
import type { RunCheckpoint } from './runCheckpoint.js';

const CHECK_EVERY = 60_000;

export const warnStuck = (cause: string): void => warn('SLUICE_CHECKPOINT_STUCK', `A checkpoint is stuck: ${cause}.`);

/** A first attempt with a timeout is within the time that its user has allowed, however long that is. */
const mayBeStuck = ({ attempts, state, taskOptions }: Work): boolean =>
  attempts > 1 || (attempts === 1 && (state !== RUNNING || taskOptions.timeout === Infinity));

/** Warns if the same task or callback is in a checkpoint's way at two checks in a row. */
export class StuckWatch<A> {
  #timer: Timer | undefined;
  #suspects = new Set<Work>();

  constructor(readonly checkpoint: RunCheckpoint<A>) {}

  /** The timer runs only while something is unsaved, and stops after a check that finds nothing in the way. */
  review(): void {
    const { ledger, callbacks, run } = this.checkpoint;
    if (ledger.unsaved + callbacks.running.size === 0) this.close();
    else this.#timer ??= run.runtime.clock.after(CHECK_EVERY, () => this.#check(), true);
  }

  close(): void {
    if (this.#timer === undefined) return;
    this.#timer.cancel();
    this.#timer = undefined;
    this.#suspects.clear();
  }

  #check(): void {
    const { ledger, callbacks } = this.checkpoint;
    const blocked = [...ledger.partitions.values()].filter(({ open }) => open.size > (ledger.isFull ? 0 : 1));
    const suspects = [...callbacks.running, ...blocked.map(({ open }) => open.first!.input).filter(mayBeStuck)];
    const stuck = suspects.find((work) => this.#suspects.has(work));
    this.#suspects = new Set(suspects);
    this.#timer = undefined;
    this.checkpoint.needsReview = true;
    if (stuck) {
      const name = stuck instanceof Callback ? `a call of ${stuck.name}` : `the input with index ${stuck.index}`;
      warnStuck(`${name} has not ended for over a minute`);
    } else if (suspects.length > 0) this.review();
  }
}
