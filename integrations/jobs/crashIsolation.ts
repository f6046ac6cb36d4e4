import { MAX_LOSSES } from './store.js';

/**
 * For how many leases a running job keeps conflicting jobs out of the process. There is a limit because the job may
 * never end, or may be waiting for one of them.
 */
const MAX_EXCLUSIVE_LEASES = 5;
/** The least delay, in milliseconds and before jitter, of a job that is put back. */
const MIN_DELAY = 250;

interface RunningJob {
  readonly losses: number;
  readonly startedAt: number;
}

/** What a worker can do with a job that it has claimed. */
interface JobActions<T> {
  /** Resolves when the handler has ended. */
  run(): Promise<T>;
  /** Resolves when the store has the job back. */
  putBack(delay: number): Promise<void>;
}

/**
 * Keeps a job that kills its process from taking others with it to their last loss.
 *
 * A crash costs every job in the process one loss, and jobs that were lost together come back together. So two jobs
 * that have both lost workers do not share a process once their losses add up to `MAX_LOSSES`: the later goes back to
 * the store for a while. Jobs that have lost none run beside any other, so no slot stays empty for this.
 */
class CrashIsolation {
  readonly #running = new Set<RunningJob>();
  readonly #pendingPutBacks = new Set<Promise<void>>();

  /** Runs a job that has lost at least one worker, or puts it back and resolves to `undefined`. */
  async admit<T>(losses: number, lease: number, job: JobActions<T>): Promise<T | void> {
    const now = performance.now();
    const conflict = this.#findConflict(losses, now - MAX_EXCLUSIVE_LEASES * lease);
    if (conflict)
      return this.#putBack(job, Math.min(Math.max(now - conflict.startedAt, MIN_DELAY), MAX_EXCLUSIVE_LEASES * lease));
    const running = { losses, startedAt: now };
    this.#running.add(running);
    try {
      // Let the other jobs of the same claim go through `admit` first. Those that are put back must be in the store
      // before this job can crash the process.
      await Promise.resolve();
      await Promise.allSettled(this.#pendingPutBacks);
      return await job.run();
    } finally {
      this.#running.delete(running);
    }
  }

  /**
   * Finds a running job whose losses, added to `losses`, reach `MAX_LOSSES`. Jobs that started before `startedAfter`
   * are ignored, except one that its next loss would fail: that keeps others out for as long as it runs.
   */
  #findConflict(losses: number, startedAfter: number): RunningJob | undefined {
    for (const other of this.#running) {
      if (other.losses + losses >= MAX_LOSSES && (other.losses >= MAX_LOSSES || other.startedAt > startedAfter))
        return other;
    }
    return undefined;
  }

  /** Adds jitter to the delay, so that jobs which are put back together return one by one. */
  async #putBack(job: JobActions<unknown>, delay: number): Promise<void> {
    const puttingBack = job.putBack(Math.ceil(delay * (0.5 + Math.random())));
    this.#pendingPutBacks.add(puttingBack);
    await puttingBack.finally(() => this.#pendingPutBacks.delete(puttingBack));
  }
}

/** One for the whole process, since a crash ends all its workers. */
export const crashIsolation = new CrashIsolation();
