import type { Format } from '../sqlite/open.js';

/** contributing/formats.md describes the columns. A released version never changes: add a migration. */
const VERSION_1 = `
CREATE TABLE jobs (
  seq INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL UNIQUE,
  complete INTEGER NOT NULL DEFAULT 0,
  deleted INTEGER NOT NULL DEFAULT 0,
  inputs INTEGER NOT NULL DEFAULT 0,
  outputs INTEGER NOT NULL DEFAULT 0,
  failed INTEGER NOT NULL DEFAULT 0,
  settings TEXT NOT NULL
) STRICT;
CREATE TABLE items (
  seq INTEGER PRIMARY KEY,
  job INTEGER NOT NULL,
  key TEXT NOT NULL,
  error TEXT,
  output TEXT,
  value TEXT NOT NULL,
  UNIQUE (job, key)
) STRICT;
CREATE INDEX items_pending ON items (job) WHERE output IS NULL;
CREATE TRIGGER count_output AFTER UPDATE OF output ON items BEGIN
  UPDATE jobs SET outputs = outputs + 1, failed = failed + (new.error IS NOT NULL) WHERE seq = new.job;
END;
`;

export const BATCHES_FORMAT: Format = {
  name: 'batch store',
  applicationId: 0x536c4274, // "SlBt"
  migrations: [VERSION_1],
};
