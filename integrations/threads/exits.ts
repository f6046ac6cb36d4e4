import type { Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';

/**
 * Calls `listener` after each thread's exit, once its task has been failed. Piscina 4 has no event for this.
 *
 * @returns A function to call after each `run`, which may have started a thread.
 */
export function onThreadExit(piscina: Piscina, listener: () => void): () => void {
  const watched = new WeakSet<Worker>();
  function watchNewThreads(): void {
    for (const thread of piscina.threads) {
      if (watched.has(thread)) continue;
      watched.add(thread);
      thread.once('exit', () => {
        queueMicrotask(listener);
        // Piscina may have replaced it.
        watchNewThreads();
      });
    }
  }
  watchNewThreads();
  return watchNewThreads;
}
