import type { StoreCaller } from './retryingCaller.js';
import type { JobState, JobStore, StoredJob } from './store.js';

/** How often every awaited job is read, in case the store's report of it was missed. */
const POLL_INTERVAL = 1_000;
const READ_BATCH_SIZE = 500;

const hasEnded = ({ status }: JobState): boolean => status !== 'pending' && status !== 'running';

interface JobObserver {
  /** Receives the job's current state, or `undefined` if it is not stored. May be called when nothing has changed. */
  onState(job: JobState | undefined): void;
  /** If present, a job that has ended is read in full and passed here instead of to `onState`. */
  readonly onEnded?: (job: StoredJob) => void;
  onError(error: unknown): void;
}

/**
 * Tells observers the state of their jobs whenever it may have changed. It watches and polls the store only while it
 * has observers.
 */
export class JobWatcher {
  readonly #observers = new Map<string, Set<JobObserver>>();
  readonly #staleIds = new Set<string>();
  #reading: Promise<void> | undefined;
  #stopWatching: (() => void) | undefined;

  constructor(
    readonly store: JobStore,
    readonly callStore: StoreCaller,
  ) {}

  /** Observes a job until the returned function is called. */
  add(id: string, observer: JobObserver): () => void {
    const all = this.#observers.get(id) ?? new Set();
    this.#observers.set(id, all.add(observer));
    this.#stopWatching ??= this.#startWatching();
    return () => {
      if (all.delete(observer) && all.size === 0) this.#observers.delete(id);
      // Deferred, because a busy worker has no observer between two jobs, and should not restart the watch each time.
      if (this.#observers.size === 0) setImmediate(() => this.#stopIfIdle());
    };
  }

  /** Reads one job again, or all. */
  refresh(id?: string): Promise<void> {
    if (id === undefined) for (const each of this.#observers.keys()) this.#staleIds.add(each);
    else if (this.#observers.has(id)) this.#staleIds.add(id);
    return (this.#reading ??= this.#readStale());
  }

  /** Passes `error` to every remaining observer. */
  close(error: unknown): void {
    for (const all of this.#observers.values()) for (const observer of all) observer.onError(error);
    this.#stopIfIdle();
  }

  #startWatching(): () => void {
    const unwatch = this.store.watch((id) => {
      if (id === undefined || this.#observers.has(id)) void this.refresh(id);
    });
    const poll = setInterval(() => void this.refresh(), POLL_INTERVAL);
    return () => {
      unwatch();
      clearInterval(poll);
    };
  }

  #stopIfIdle(): void {
    if (this.#observers.size > 0) return;
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  async #readStale(): Promise<void> {
    // Wait a microtask, so that a burst of reports shares one read.
    await Promise.resolve();
    while (this.#staleIds.size > 0) {
      const ids = [...this.#staleIds].filter((id) => this.#observers.has(id));
      this.#staleIds.clear();
      for (let from = 0; from < ids.length; from += READ_BATCH_SIZE)
        await this.#readAndNotify(ids.slice(from, from + READ_BATCH_SIZE));
    }
    this.#reading = undefined;
  }

  async #readAndNotify(ids: string[]): Promise<void> {
    // Only observers from before the read are notified. One that is added later may know a newer state than it gives.
    const observersBefore = ids.map((id) => [...(this.#observers.get(id) ?? [])]);
    const remaining = (index: number): JobObserver[] =>
      observersBefore[index]!.filter((observer) => this.#observers.get(ids[index]!)?.has(observer));
    try {
      const states = await this.callStore(() => this.store.readStates(ids));
      const endedIds = ids.filter(
        (_, at) => states[at] && hasEnded(states[at]) && remaining(at).some((one) => one.onEnded),
      );
      const read = endedIds.length > 0 ? await this.callStore(() => this.store.read(endedIds)) : [];
      const jobs = new Map(endedIds.map((id, at) => [id, read[at]]));
      ids.forEach((id, at) => {
        const job = jobs.get(id);
        for (const observer of remaining(at)) {
          if (job && observer.onEnded && hasEnded(job)) observer.onEnded(job);
          else observer.onState(jobs.has(id) ? job : states[at]);
        }
      });
    } catch (error) {
      ids.forEach((_, index) => remaining(index).forEach((observer) => observer.onError(error)));
    }
  }
}
