import type { Connection } from './driver.js';

/** In milliseconds. A poll is cheap: it reads shared memory, and not the disk. */
const POLL_INTERVAL = 5;

/** Notices the commits of other connections. It has a timer only while somebody listens. */
export class CommitPoller {
  readonly #listeners = new Set<() => void>();
  #version: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(readonly db: Connection) {}

  /**
   * Calls `listener` after commits, until the returned function is called. The first call may be for an earlier commit.
   */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    this.#timer ??= setInterval(() => this.#poll(), POLL_INTERVAL);
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size === 0) this.stop();
    };
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #poll(): void {
    try {
      const version = this.db.get<{ data_version: number }>('PRAGMA data_version')?.data_version;
      if (version === this.#version) return;
      this.#version = version;
    } catch {
      // Notify the listeners anyway. They meet the same error when they read, and can report it to their callers.
    }
    for (const listener of [...this.#listeners]) listener();
  }
}
