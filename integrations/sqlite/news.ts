import { Commits } from './commits.js';
import type { Connection } from './driver.js';
import { ENDED } from './schema.js';

type Report = (id: string | undefined) => void;

/** Past this many endings at once, those who wait had better read their own jobs. */
const MOST_ENDINGS = 2_000;

const TALLY = `
  SELECT count AS removals, coalesce((SELECT max(updated_at) FROM jobs INDEXED BY jobs_ended WHERE ${ENDED}), 0) AS lastEnd
  FROM removals`;
const ENDED_SINCE = `
  SELECT json_group_array(id) AS ids
  FROM (SELECT id FROM jobs INDEXED BY jobs_ended WHERE ${ENDED} AND updated_at >= ? LIMIT ${MOST_ENDINGS})`;

interface Tally {
  readonly removals: number;
  readonly lastEnd: number;
}

/** Tells those who wait in this process what has happened: at once if it happened here, and else on the next look. */
export class News {
  readonly #commits: Commits;
  readonly #takers = new Set<{ type: string; wake: () => void }>();
  readonly #reports = new Set<Report>();

  constructor(readonly db: Connection) {
    this.#commits = new Commits(db);
  }

  /** Until the returned function is called, calls `wake` when the queue of this type may have changed. */
  onQueued(type: string, wake: () => void): () => void {
    const taker = { type, wake };
    const unlisten = this.#commits.listen(wake);
    this.#takers.add(taker);
    return () => {
      unlisten();
      this.#takers.delete(taker);
    };
  }

  /** Until the returned function is called, reports each job that ends or is removed, or `undefined` if any may have. */
  onEnded(report: Report): () => void {
    let seen: Tally | undefined;
    const unlisten = this.#commits.listen(() => {
      let ids: string[] | undefined;
      try {
        const before = seen;
        seen = this.db.get<Tally>(TALLY);
        if (before && before.removals === seen?.removals) ids = this.#endedSince(before.lastEnd);
      } catch {
        // Those who wait will meet the same error when they read.
      }
      for (const id of ids ?? [undefined]) report(id);
    });
    this.#reports.add(report);
    return () => {
      unlisten();
      this.#reports.delete(report);
    };
  }

  /** Without a type, any queue may have changed. */
  queued(type?: string): void {
    for (const taker of this.#takers) if (type === undefined || taker.type === type) taker.wake();
  }

  ended(id: string | undefined): void {
    for (const report of this.#reports) report(id);
  }

  stop(): void {
    this.#commits.stop();
  }

  /** Dates are taken under the write lock, so they follow the order of commits unless the clock is set back. */
  #endedSince(date: number): string[] | undefined {
    const ids = JSON.parse(this.db.get<{ ids: string }>(ENDED_SINCE, date)!.ids) as string[];
    return ids.length < MOST_ENDINGS ? ids : undefined;
  }
}
