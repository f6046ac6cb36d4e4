// SQLite's WAL-reset race: a checkpoint can skip commits if another connection restarts the log at that moment.
import { statSync } from 'node:fs';
import { warn } from '../../src/warnings/warn.js';
import { isOlder } from '../support/versions.js';
import type { Connection } from './driver.js';

/** In bytes. SQLite checkpoints a log of about twice this size. */
const LONG_LOG = 2 * 2 ** 20;

/** Mended in 3.51.3, and on two older branches. */
export function hasResetRace(version: string): boolean {
  const mendedIn = ['3.44.6', '3.50.7'].find((mended) => version.startsWith(mended.slice(0, 5))) ?? '3.51.3';
  return isOlder(version, mendedIn);
}

const alone = new WeakSet<Connection>();

/** For a connection that has its file to itself. Its own checkpoints would look like another's writes. */
export const markSoleWriter = (db: Connection): void => void alone.add(db);

/** Gives a function to call at each commit. It warns once a checkpoint draws near on a file that others write to. */
export function watchForResetRace(db: Connection): () => void {
  const { name, version } = db.driver;
  let done = alone.has(db) || !hasResetRace(version);
  let first: number | undefined;
  return () => {
    if (done) return;
    const latest = db.get<{ data_version: number }>('PRAGMA data_version')!.data_version;
    if (latest === (first ??= latest)) return;
    if ((statSync(`${db.path}-wal`, { throwIfNoEntry: false })?.size ?? 0) < LONG_LOG) return;
    done = true;
    warn(
      'SLUICE_SQLITE_RACE',
      `Several connections write to ${db.path}, and SQLite ${version} in ${name} can then lose commits. ` +
        'Run: npm install better-sqlite3@12.',
    );
  };
}
