// SQLite's WAL-reset race: a checkpoint can skip commits if another connection restarts the log at that moment.
import { statSync } from 'node:fs';
import { warn } from '../../src/warnings/warn.js';
import type { Connection } from './driver.js';
import { hasResetRace } from './loadDriver.js';

/** The size of the log, in bytes, from which a checkpoint is near. SQLite checkpoints at about twice this size. */
const WARNING_LOG_SIZE = 2 * 2 ** 20;

const soleWriters = new WeakSet<Connection>();

/**
 * Turns the warning off for a connection that has its file to itself. Its own checkpoints would look like another
 * connection's writes.
 */
export const markSoleWriter = (db: Connection): void => void soleWriters.add(db);

/** Gives a function to call at each commit. It warns once a checkpoint draws near on a file that others write to. */
export function watchForResetRace(db: Connection): () => void {
  const { name, version } = db.driver;
  let done = soleWriters.has(db) || !hasResetRace(version);
  let firstVersion: number | undefined;
  return () => {
    if (done) return;
    const latestVersion = db.get<{ data_version: number }>('PRAGMA data_version')!.data_version;
    if (latestVersion === (firstVersion ??= latestVersion)) return;
    if ((statSync(`${db.path}-wal`, { throwIfNoEntry: false })?.size ?? 0) < WARNING_LOG_SIZE) return;
    done = true;
    warn(
      'SLUICE_SQLITE_RACE',
      `Several connections write to ${db.path}, and SQLite ${version} in ${name} can then lose commits. ` +
        'Run: npm install better-sqlite3@12.',
    );
  };
}
