import { warn } from '../warnings/warn.js';

/** By how many values a queue may grow before that is worth a warning. */
export const MOST_GROWTH = 10_000;
/** A source that has sent fewer values than this is not the cause of a large backlog. */
const LEAST_SENT = 100;

export const warnOfGrowth = (): void =>
  warn(
    'SLUICE_UNBOUNDED',
    'A queue keeps growing, and what fills it cannot safely be paused. ' +
      'Move the work of the operators before it into a mapper, or set maxQueued.',
  );

/** Warns when a backlog keeps growing while a pausable source is sending, and that source cannot safely be paused. */
export class QueueGrowthWarning {
  #sent = 0;
  #leastBacklog = Infinity;

  sent(backlog: number): void {
    this.#sent = backlog > 0 ? this.#sent + 1 : 0;
    this.#leastBacklog = Math.min(this.#leastBacklog, backlog);
    if (this.#sent >= LEAST_SENT && backlog - this.#leastBacklog >= MOST_GROWTH) warnOfGrowth();
  }
}
