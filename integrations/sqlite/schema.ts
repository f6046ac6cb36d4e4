import type { Format } from './open.js';

// A query can use a partial index only if it repeats the index's condition.
export const READY = `status = 'pending' AND wake_at IS NULL`;
export const ENDED = `status IN ('completed', 'failed', 'cancelled')`;

/** contributing/formats.md describes the columns. A released version never changes: add a migration. */
const VERSION_1 = `
CREATE TABLE jobs (
  seq INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL UNIQUE,
  type TEXT NOT NULL,
  status TEXT NOT NULL,
  priority INTEGER NOT NULL,
  attempts INTEGER NOT NULL DEFAULT 0,
  losses INTEGER NOT NULL DEFAULT 0,
  due_at INTEGER NOT NULL,
  wake_at INTEGER,
  created_at INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  policy TEXT NOT NULL,
  progress TEXT,
  args TEXT NOT NULL,
  result TEXT,
  error TEXT
) STRICT;
CREATE INDEX jobs_ready ON jobs (type, priority DESC, due_at) WHERE status = 'pending' AND wake_at IS NULL;
CREATE INDEX jobs_timed ON jobs (type, wake_at) WHERE wake_at IS NOT NULL;
CREATE INDEX jobs_ended ON jobs (updated_at) WHERE status IN ('completed', 'failed', 'cancelled');
CREATE TABLE removals (count INTEGER NOT NULL) STRICT;
INSERT INTO removals VALUES (0);
`;

export const STATUSES = ['pending', 'running', 'completed', 'failed', 'cancelled'] as const;

const each = (sql: (status: string) => string, separator = ', '): string => STATUSES.map(sql).join(separator);

/**
 * Triggers maintain the counts, so they stay true whoever writes: even a shell, or a process that opened the file as
 * version 1.
 */
const VERSION_2 = `
CREATE TABLE counts (type TEXT PRIMARY KEY, ${each((s) => `${s} INTEGER NOT NULL`)}) STRICT, WITHOUT ROWID;
INSERT INTO counts SELECT type, ${each((s) => `sum(status = '${s}')`)} FROM jobs GROUP BY type;
CREATE TRIGGER count_added AFTER INSERT ON jobs BEGIN
  INSERT INTO counts VALUES (new.type, ${each((s) => `new.status = '${s}'`)})
  ON CONFLICT (type) DO UPDATE SET ${each((s) => `${s} = ${s} + excluded.${s}`)};
END;
CREATE TRIGGER count_changed AFTER UPDATE OF status ON jobs WHEN new.status <> old.status BEGIN
  UPDATE counts SET ${each((s) => `${s} = ${s} + (new.status = '${s}') - (old.status = '${s}')`)} WHERE type = new.type;
END;
CREATE TRIGGER count_deleted AFTER DELETE ON jobs BEGIN
  UPDATE counts SET ${each((s) => `${s} = ${s} - (old.status = '${s}')`)} WHERE type = old.type;
  DELETE FROM counts WHERE type = old.type AND ${each((s) => s, ' + ')} = 0;
END;
CREATE TABLE limits (
  type TEXT PRIMARY KEY,
  concurrency INTEGER,
  rate_limit INTEGER,
  rate_per INTEGER,
  window_at INTEGER NOT NULL DEFAULT 0,
  window_starts INTEGER NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;
CREATE TABLE bookmarks (reader TEXT PRIMARY KEY, at INTEGER NOT NULL, expires_at INTEGER NOT NULL) STRICT, WITHOUT ROWID;
DROP INDEX jobs_ended;
CREATE INDEX jobs_ended ON jobs (status, updated_at) WHERE status IN ('completed', 'failed', 'cancelled');
`;

export const JOBS_FORMAT: Format = {
  name: 'job queue',
  shared: true,
  applicationId: 0x536c4a62, // "SlJb"
  migrations: [VERSION_1, VERSION_2],
};
