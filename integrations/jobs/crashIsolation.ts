import { MAX_LOSSES } from './store.js';

/** A job keeps others out for this many leases. It may never end, or be waiting for one of them. */
const LONGEST_TURN = 5;
/** In milliseconds. */
const SHORTEST_DELAY = 250;

interface Admitted {
  readonly losses: number;
  readonly since: number;
}

/** What a worker can do with a job that it has claimed. */
interface Choices<T> {
  /** Resolves when the handler has ended. */
  run(): Promise<T>;
  /** Resolves when the store has the job back. */
  putBack(delay: number): Promise<void>;
}

/**
 * Keeps a job that kills its process from taking others with it to their last loss.
 *
 * A crash costs every job in the process one loss, and jobs that were lost together come back together. So two jobs that
 * have both lost workers do not share a process once their losses add up to `MAX_LOSSES`: the later goes back to the
 * store for a while. Jobs that have lost none run beside any other, so no slot stays empty for this.
 */
class CrashIsolation {
  readonly #admitted = new Set<Admitted>();
  readonly #goingBack = new Set<Promise<void>>();

  /** Runs a job that has lost at least one worker, or puts it back and resolves to `undefined`. */
  async admit<T>(losses: number, lease: number, job: Choices<T>): Promise<T | void> {
    const now = performance.now();
    const rival = this.#rivalOf(losses, now - LONGEST_TURN * lease);
    if (rival) return this.#putBack(job, Math.min(Math.max(now - rival.since, SHORTEST_DELAY), LONGEST_TURN * lease));
    const admitted = { losses, since: now };
    this.#admitted.add(admitted);
    try {
      // The rest of its batch is judged first. What goes back must be in the store before this job can crash the
      // process.
      await Promise.resolve();
      await Promise.allSettled(this.#goingBack);
      return await job.run();
    } finally {
      this.#admitted.delete(admitted);
    }
  }

  /** A job that the next loss would fail keeps others out for as long as it runs. */
  #rivalOf(losses: number, turnsSince: number): Admitted | undefined {
    for (const other of this.#admitted) {
      if (other.losses + losses >= MAX_LOSSES && (other.losses >= MAX_LOSSES || other.since > turnsSince)) return other;
    }
    return undefined;
  }

  /** The delays are spread out, so that the jobs come back one by one. */
  async #putBack(job: Choices<unknown>, delay: number): Promise<void> {
    const going = job.putBack(Math.ceil(delay * (0.5 + Math.random())));
    this.#goingBack.add(going);
    await going.finally(() => this.#goingBack.delete(going));
  }
}

/** One for the whole process, since a crash ends all its workers. */
export const crashIsolation = new CrashIsolation();
