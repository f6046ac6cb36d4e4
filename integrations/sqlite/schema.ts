import type { Format } from './open.js';

// A query can use a partial index only if it repeats the index's condition.
export const READY = `status = 'pending' AND wake_at IS NULL`;
export const ENDED = `status IN ('completed', 'failed', 'cancelled')`;

/** docs/sqlite.md describes the columns. A released version never changes: add a migration. */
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

export const JOBS_FORMAT: Format = {
  name: 'job queue',
  applicationId: 0x536c4a62, // "SlJb"
  migrations: [VERSION_1],
};
