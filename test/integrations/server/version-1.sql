-- A version 1 file with a job in mid-batch and one in mid-purge. Every release must open it, so never edit it.
PRAGMA application_id = 1399603828;
PRAGMA user_version = 1;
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
INSERT INTO jobs VALUES (1, 'unfinished', 1, 0, 3, 2, 1, '{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":2,"maxsize":10,"timeout":30000,"retries":5,"rate":{"limit":5,"per":1000}}');
INSERT INTO jobs VALUES (2, 'doomed', 0, 1, 1, 0, 0, '{}');
INSERT INTO items VALUES (1, 1, 'a', NULL, '"stored"', '1');
INSERT INTO items VALUES (2, 1, 'b', '"The webhook answered 400"', 'null', '2');
INSERT INTO items VALUES (3, 1, 'c', NULL, NULL, '[3]');
INSERT INTO items VALUES (4, 2, 'doomed', NULL, NULL, '4');
