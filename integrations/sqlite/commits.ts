import type { Connection } from './driver.js';

/** In milliseconds. A look reads shared memory, and not the disk. */
const POLL = 5;

/** Notices the commits of other connections. It has a timer only while somebody listens. */
export class Commits {
  readonly #listeners = new Set<() => void>();
  #version: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(readonly db: Connection) {}

  /** Returns the function that stops it. The first call of `listener` may be for a commit that came earlier. */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    this.#timer ??= setInterval(() => this.#look(), POLL);
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size === 0) this.stop();
    };
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #look(): void {
    try {
      const version = this.db.get<{ data_version: number }>('PRAGMA data_version')?.data_version;
      if (version === this.#version) return;
      this.#version = version;
    } catch {
      // The listeners will meet the same error when they read, and have somebody to tell.
    }
    for (const listener of [...this.#listeners]) listener();
  }
}
