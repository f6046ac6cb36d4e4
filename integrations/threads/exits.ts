import type { Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';

/**
 * Calls `listener` after each thread's exit, once piscina has failed the thread's task. Piscina 4 has no event for
 * this.
 *
 * @returns A function to call after each `piscina.run`, which may have started a thread.
 */
export function onThreadExit(piscina: Piscina, listener: () => void): () => void {
  const watched = new WeakSet<Worker>();
  function watchNewThreads(): void {
    for (const thread of piscina.threads) {
      if (watched.has(thread)) continue;
      watched.add(thread);
      thread.once('exit', () => {
        queueMicrotask(listener);
        // Piscina may have started a thread to replace this one.
        watchNewThreads();
      });
    }
  }
  watchNewThreads();
  return watchNewThreads;
}
