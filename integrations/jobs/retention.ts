import { randomUUID } from 'node:crypto';
import type { StoreCaller } from './retryingCaller.js';
import type { JobStore } from './store.js';

/** How long ended jobs stay. A cancelled job counts as failed. */
export interface RetentionPeriods {
  readonly completed: number;
  readonly failed: number;
}

/**
 * How often a bookmark is updated, in milliseconds. Every ended job is also kept at least this long, so that a new
 * waiter's bookmark has time to reach the store.
 */
const UPDATE_INTERVAL = 1_000;
/** A bookmark expires after this many milliseconds without an update, as its process is presumably dead. */
const BOOKMARK_TTL = 120_000;

/**
 * Keeps jobs from being pruned before this process has read their outcomes. While the process awaits any job, it stores
 * a bookmark: the time up to which it has seen jobs end. Background pruning, in any process, spares the jobs that ended
 * after the oldest bookmark.
 */
export class PruneBarrier {
  readonly #readerId = randomUUID();
  #waiters = 0;
  #seenUpTo = 0;
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> = Promise.resolve();

  /** @param readAll Reads every awaited job. */
  constructor(
    readonly store: JobStore,
    readonly readAll: () => Promise<void>,
  ) {}

  /** Keeps the bookmark stored and up to date until the returned function is called. */
  addWaiter(): () => void {
    if (this.#waiters++ === 0 && !this.#timer) {
      this.#timer = setInterval(() => this.#update(), UPDATE_INTERVAL).unref();
      this.#write(Date.now() - UPDATE_INTERVAL);
    }
    return () => void this.#waiters--;
  }

  close(): Promise<void> {
    if (this.#timer) this.#write(undefined);
    clearInterval(this.#timer);
    this.#timer = undefined;
    return this.#writing;
  }

  #update(): void {
    if (this.#waiters === 0) return void this.close();
    const now = Date.now();
    this.#write(this.#seenUpTo);
    void this.readAll().then(() => (this.#seenUpTo = Math.max(this.#seenUpTo, now - UPDATE_INTERVAL)));
  }

  /**
   * Stores the bookmark, or deletes it if `at` is undefined. Failures are ignored: the next update replaces a lost
   * write, and a bookmark that could not be deleted expires.
   */
  #write(at: number | undefined): void {
    this.#seenUpTo = at ?? this.#seenUpTo;
    this.#writing = this.store.setBookmark(this.#readerId, at, BOOKMARK_TTL).catch(() => {});
  }
}

/** Prunes in the background, until the returned function is called. It does not keep the process alive. */
export function pruneInBackground(store: JobStore, callStore: StoreCaller, keep: RetentionPeriods): () => void {
  const shortest = Math.min(keep.completed, keep.failed);
  let timer: NodeJS.Timeout | undefined;
  let stopped = shortest === Infinity;

  async function prune(): Promise<void> {
    const now = Date.now();
    const seenUpTo = Math.min((await callStore(() => store.oldestBookmark())) ?? now, now - UPDATE_INTERVAL);
    for (const kind of ['completed', 'failed'] as const) {
      const endedBy = Math.min(seenUpTo, now - keep[kind]);
      while (endedBy >= 0 && !stopped && (await callStore(() => store.prune(Math.floor(endedBy), kind))) > 0);
    }
  }
  function schedule(delay: number): void {
    // A failure is ignored, because the next round prunes the same jobs.
    const next = (): void => schedule(Math.min(Math.max(shortest / 10, UPDATE_INTERVAL / 2), 60_000));
    if (!stopped) timer = setTimeout(() => void prune().then(next, next), delay).unref();
  }

  schedule(0);
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
