import type { TaskSnapshot } from './types.js';

export type TaskState = TaskSnapshot['state'];

/** How many tasks wait, and how the others have ended: in a whole pool, or for one key. */
export class TaskCounts {
  queued = 0;
  delayed = 0;
  readonly totals = {
    submitted: 0,
    succeeded: 0,
    failed: 0,
    timedOut: 0,
    cancelled: 0,
    rejected: 0,
    retried: 0,
    abandoned: 0,
  };

  /** A task's state has changed. It has none before it is submitted, or after it has ended. */
  move(from: TaskState | undefined, to: TaskState | undefined): void {
    if (from === 'queued') this.queued--;
    else if (from === 'delayed') this.delayed--;
    if (to === 'queued') this.queued++;
    else if (to === 'delayed') this.delayed++;
  }
}
