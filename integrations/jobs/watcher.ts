import type { Persist } from './persist.js';
import type { Glance, Store, StoredJob } from './store.js';

/** How often every awaited job is read, in case the store's report of it was missed. */
const POLL = 1_000;
const READ_AT_ONCE = 500;

const hasEnded = ({ status }: Glance): boolean => status !== 'pending' && status !== 'running';

interface Interest {
  /** The job as it is now. This may be called when nothing has changed. */
  see(job: Glance | undefined): void;
  /** With this, a job that has ended is read in full, and is given here instead. */
  readonly ended?: (job: StoredJob) => void;
  fail(error: unknown): void;
}

/** Tells those who wait on jobs when these may have ended. It watches the store only while there are any. */
export class Watcher {
  readonly #interests = new Map<string, Set<Interest>>();
  readonly #stale = new Set<string>();
  #reading: Promise<void> | undefined;
  #stop: (() => void) | undefined;

  constructor(
    readonly store: Store,
    readonly persist: Persist,
  ) {}

  /** Returns the function that ends the interest. */
  add(id: string, interest: Interest): () => void {
    const all = this.#interests.get(id) ?? new Set();
    this.#interests.set(id, all.add(interest));
    this.#stop ??= this.#start();
    return () => {
      if (all.delete(interest) && all.size === 0) this.#interests.delete(id);
      // A busy worker has none between two jobs, and should not stop and start the watch for that.
      if (this.#interests.size === 0) setImmediate(() => this.#stopIfIdle());
    };
  }

  /** Reads one job again, or all. */
  refresh(id?: string): Promise<void> {
    if (id === undefined) for (const each of this.#interests.keys()) this.#stale.add(each);
    else if (this.#interests.has(id)) this.#stale.add(id);
    return (this.#reading ??= this.#read());
  }

  /** Tells everyone who still waits of this error. */
  close(error: unknown): void {
    for (const all of this.#interests.values()) for (const interest of all) interest.fail(error);
    this.#stopIfIdle();
  }

  #start(): () => void {
    const unwatch = this.store.watch((id) => {
      if (id === undefined || this.#interests.has(id)) void this.refresh(id);
    });
    const poll = setInterval(() => void this.refresh(), POLL);
    return () => {
      unwatch();
      clearInterval(poll);
    };
  }

  #stopIfIdle(): void {
    if (this.#interests.size > 0) return;
    this.#stop?.();
    this.#stop = undefined;
  }

  async #read(): Promise<void> {
    // Reports come in bursts, which then share one read.
    await Promise.resolve();
    while (this.#stale.size > 0) {
      const ids = [...this.#stale].filter((id) => this.#interests.has(id));
      this.#stale.clear();
      for (let from = 0; from < ids.length; from += READ_AT_ONCE)
        await this.#tell(ids.slice(from, from + READ_AT_ONCE));
    }
    this.#reading = undefined;
  }

  async #tell(ids: string[]): Promise<void> {
    // What is read now may be older than what a later interest knows.
    const audiences = ids.map((id) => [...(this.#interests.get(id) ?? [])]);
    const remaining = (index: number): Interest[] =>
      audiences[index]!.filter((interest) => this.#interests.get(ids[index]!)?.has(interest));
    try {
      const glances = await this.persist(() => this.store.glance(ids));
      const wanted = ids.filter(
        (_, at) => glances[at] && hasEnded(glances[at]) && remaining(at).some((one) => one.ended),
      );
      const read = wanted.length > 0 ? await this.persist(() => this.store.read(wanted)) : [];
      const jobs = new Map(wanted.map((id, at) => [id, read[at]]));
      ids.forEach((id, at) => {
        const job = jobs.get(id);
        for (const interest of remaining(at)) {
          if (job && interest.ended && hasEnded(job)) interest.ended(job);
          else interest.see(jobs.has(id) ? job : glances[at]);
        }
      });
    } catch (error) {
      ids.forEach((_, index) => remaining(index).forEach((interest) => interest.fail(error)));
    }
  }
}
