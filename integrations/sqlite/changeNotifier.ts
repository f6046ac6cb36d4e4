import { CommitPoller } from './commitPoller.js';
import type { Connection } from './driver.js';
import { ENDED } from './schema.js';

type EndListener = (id: string | undefined) => void;

/** When this many jobs end between two polls, listeners are told that any job may have ended, and read their own. */
const MAX_ENDED_IDS = 2_000;

const SNAPSHOT = `
  SELECT count AS removals, coalesce((SELECT max(updated_at) FROM jobs INDEXED BY jobs_ended WHERE ${ENDED}), 0) AS lastEnd
  FROM removals`;
const ENDED_SINCE = `
  SELECT json_group_array(id) AS ids
  FROM (SELECT id FROM jobs INDEXED BY jobs_ended WHERE ${ENDED} AND updated_at >= ? LIMIT ${MAX_ENDED_IDS})`;

/** Compared between two polls, to find the jobs that ended meanwhile and whether any was removed. */
interface EndedSnapshot {
  readonly removals: number;
  readonly lastEnd: number;
}

/**
 * Tells listeners in this process that jobs were queued or have ended: at once for a change made through this
 * connection, and at the next poll for another connection's.
 */
export class ChangeNotifier {
  readonly #poller: CommitPoller;
  readonly #queueListeners = new Set<{ type: string; wake: () => void }>();
  readonly #endListeners = new Set<EndListener>();

  constructor(readonly db: Connection) {
    this.#poller = new CommitPoller(db);
  }

  /** Until the returned function is called, calls `wake` when the queue of this type may have changed. */
  onQueued(type: string, wake: () => void): () => void {
    const listener = { type, wake };
    const unlisten = this.#poller.listen(wake);
    this.#queueListeners.add(listener);
    return () => {
      unlisten();
      this.#queueListeners.delete(listener);
    };
  }

  /**
   * Until the returned function is called, reports the id of each job that ends or is removed, or `undefined` if any
   * job may have.
   */
  onEnded(report: EndListener): () => void {
    let seen: EndedSnapshot | undefined;
    const unlisten = this.#poller.listen(() => {
      let ids: string[] | undefined;
      try {
        const before = seen;
        seen = this.db.get<EndedSnapshot>(SNAPSHOT);
        if (before && before.removals === seen?.removals) ids = this.#endedSince(before.lastEnd);
      } catch {
        // Report that any job may have ended. The listeners then read, and meet the same error.
      }
      for (const id of ids ?? [undefined]) report(id);
    });
    this.#endListeners.add(report);
    return () => {
      unlisten();
      this.#endListeners.delete(report);
    };
  }

  /** Wakes the workers that wait for jobs of `type`, or all of them if no type is given. */
  notifyQueued(type?: string): void {
    for (const listener of this.#queueListeners) if (type === undefined || listener.type === type) listener.wake();
  }

  notifyEnded(id: string | undefined): void {
    for (const report of this.#endListeners) report(id);
  }

  stop(): void {
    this.#poller.stop();
  }

  /**
   * The ids of the jobs that ended at or after `date`, or `undefined` if there are too many. End times are taken under
   * the write lock, so they follow the order of commits unless the clock is set back.
   */
  #endedSince(date: number): string[] | undefined {
    const ids = JSON.parse(this.db.get<{ ids: string }>(ENDED_SINCE, date)!.ids) as string[];
    return ids.length < MAX_ENDED_IDS ? ids : undefined;
  }
}
