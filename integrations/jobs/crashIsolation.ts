import { MAX_LOSSES } from './store.js';

/** A running job with this many losses cannot afford to be beside a killer, however long it has run. */
const AT_RISK = 3;
/** A job that has run for this many leases is not what kills its process. */
const PROVEN = 10;
/** In milliseconds. */
const SHORTEST_DELAY = 250;

interface Admitted {
  readonly losses: number;
  readonly since: number;
}

/** What a worker can do with a job that it has claimed. Each resolves when the store has the outcome. */
interface Choices {
  run(): Promise<void>;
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

  /** Runs a job that has lost at least one worker, or puts it back. */
  async admit(losses: number, lease: number, job: Choices): Promise<void> {
    const now = performance.now();
    const rival = this.#rivalOf(losses, now - PROVEN * lease);
    if (rival) return this.#putBack(job, Math.min(Math.max(now - rival.since, SHORTEST_DELAY), lease));
    const admitted = { losses, since: now };
    this.#admitted.add(admitted);
    try {
      // The rest of its batch is judged first. What goes back must be in the store before this job can crash the
      // process.
      await Promise.resolve();
      await Promise.allSettled(this.#goingBack);
      await job.run();
    } finally {
      this.#admitted.delete(admitted);
    }
  }

  #rivalOf(losses: number, provenBefore: number): Admitted | undefined {
    for (const other of this.#admitted) {
      if (other.losses + losses >= MAX_LOSSES && (other.losses >= AT_RISK || other.since > provenBefore)) return other;
    }
    return undefined;
  }

  /** The delays are spread out, so that the jobs come back one by one. */
  async #putBack(job: Choices, delay: number): Promise<void> {
    const going = job.putBack(Math.ceil(delay * (0.5 + Math.random())));
    this.#goingBack.add(going);
    await going.finally(() => this.#goingBack.delete(going));
  }
}

/** One for the whole process, since a crash ends all its workers. */
export const crashIsolation = new CrashIsolation();
