import { randomUUID } from 'node:crypto';
import type { Persist } from './persist.js';
import type { Store } from './store.js';

/** How long ended jobs stay. A cancelled job counts as failed. */
export interface Keep {
  readonly completed: number;
  readonly failed: number;
}

/** How often a bookmark is moved, and how long any ended job stays, so that a new waiter's can reach the store. */
const BEAT = 1_000;
/** A process that has not moved its bookmark for this long is taken for dead. */
const BOOKMARK_LIFE = 120_000;

/** While a process awaits jobs, it tells the store up to when it has seen their endings. Nothing later is pruned. */
export class Bookmark {
  readonly #reader = randomUUID();
  #waiters = 0;
  #seenUpTo = 0;
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> = Promise.resolve();

  /** @param readAll Reads every awaited job. */
  constructor(
    readonly store: Store,
    readonly readAll: () => Promise<void>,
  ) {}

  /** Returns the function to call when the wait is over. */
  hold(): () => void {
    if (this.#waiters++ === 0 && !this.#timer) {
      this.#timer = setInterval(() => this.#move(), BEAT).unref();
      this.#write(Date.now() - BEAT);
    }
    return () => void this.#waiters--;
  }

  close(): Promise<void> {
    if (this.#timer) this.#write(undefined);
    clearInterval(this.#timer);
    this.#timer = undefined;
    return this.#writing;
  }

  #move(): void {
    if (this.#waiters === 0) return void this.close();
    const now = Date.now();
    this.#write(this.#seenUpTo);
    void this.readAll().then(() => (this.#seenUpTo = Math.max(this.#seenUpTo, now - BEAT)));
  }

  /** A write that fails is made up for by the next, and a bookmark that stays runs out. */
  #write(at: number | undefined): void {
    this.#seenUpTo = at ?? this.#seenUpTo;
    this.#writing = this.store.bookmark(this.#reader, at, BOOKMARK_LIFE).catch(() => {});
  }
}

/** Prunes in the background, until the returned function is called. It does not keep the process alive. */
export function pruneInBackground(store: Store, persist: Persist, keep: Keep): () => void {
  const shortest = Math.min(keep.completed, keep.failed);
  let timer: NodeJS.Timeout | undefined;
  let stopped = shortest === Infinity;

  async function prune(): Promise<void> {
    const now = Date.now();
    const seenUpTo = Math.min((await persist(() => store.oldestBookmark())) ?? now, now - BEAT);
    for (const kind of ['completed', 'failed'] as const) {
      const endedBy = Math.min(seenUpTo, now - keep[kind]);
      while (endedBy >= 0 && !stopped && (await persist(() => store.prune(Math.floor(endedBy), kind))) > 0);
    }
  }
  function schedule(delay: number): void {
    // A round that fails is made up for by the next.
    const next = (): void => schedule(Math.min(Math.max(shortest / 10, BEAT / 2), 60_000));
    if (!stopped) timer = setTimeout(() => void prune().then(next, next), delay).unref();
  }

  schedule(0);
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
