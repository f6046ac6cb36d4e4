// SQLite's WAL-reset race: a checkpoint can skip commits if another connection restarts the log at that moment. SQLite's
// write lock does not prevent that, because a checkpoint runs without it. So the connections to a shared file take
// turns, by a lock on a second file, for each transaction and each checkpoint. Drivers that have the fix take turns too,
// because their commits can upset the checkpoint of one that lacks it.
import { realpathSync, statSync } from 'node:fs';
import { createFile } from './createFile.js';
import { connect, type Connection } from './driver.js';

const locks = new WeakMap<Connection, Connection>();

/** From this call until `leaveTurns`, `inTurn` locks `FILE-lock`: an empty database, whose lock ends with its process. */
export async function joinTurns(db: Connection): Promise<void> {
  const path = `${realpathSync(db.path)}-lock`;
  createFile(path, statSync(db.path));
  const lock = await connect(path);
  locks.set(db, lock);
  lock.exec('PRAGMA journal_mode = MEMORY');
}

export function leaveTurns(db: Connection): void {
  locks.get(db)?.close();
  locks.delete(db);
}

/** Runs a transaction or a checkpoint. Throws SQLite's error for a locked file if it is another connection's turn. */
export function inTurn(db: Connection, action: () => void): void {
  const lock = locks.get(db);
  lock?.exec('BEGIN IMMEDIATE');
  try {
    action();
  } finally {
    lock?.exec('ROLLBACK');
  }
}

/** Moves as much of the log into the file itself as other connections allow, and empties the log if that is all of it. */
export function tryCheckpoint(db: Connection): void {
  try {
    inTurn(db, () => db.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
  } catch {
    // What is committed is safe in the log, and the next write finds out whether there is enough space.
  }
}
