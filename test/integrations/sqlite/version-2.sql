-- A dump of what commit edf5a61 wrote, whose schema is also that of d7e8c28. Every release must open it, so never edit it.
PRAGMA application_id = 1399605858;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE bookmarks (reader TEXT PRIMARY KEY, at INTEGER NOT NULL, expires_at INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE counts (type TEXT PRIMARY KEY, pending INTEGER NOT NULL, running INTEGER NOT NULL, completed INTEGER NOT NULL, failed INTEGER NOT NULL, cancelled INTEGER NOT NULL) STRICT, WITHOUT ROWID;
INSERT INTO "counts" VALUES('double',0,0,1,1,0);
INSERT INTO "counts" VALUES('later',1,0,0,0,1);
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
INSERT INTO "jobs" VALUES(1,'completed','double','completed',0,1,0,1798879903115,NULL,1798879903115,1798879903323,'',NULL,'21','42',NULL);
INSERT INTO "jobs" VALUES(2,'failed','double','failed',0,1,0,1798879903380,NULL,1798879903380,1798879903400,'',NULL,'-1',NULL,'"no"');
INSERT INTO "jobs" VALUES(3,'cancelled','later','cancelled',0,0,0,1798879903432,NULL,1798879903432,1798879903447,'',NULL,'1',NULL,NULL);
INSERT INTO "jobs" VALUES(4,'pending','later','pending',5,0,0,1798879903471,NULL,1798879903471,1798879903471,'{"timeout":60000,"retry":{"retries":3,"delay":100,"factor":2,"maxDelay":30000,"jitter":"full","maxElapsed":null,"resetAfter":null}}',NULL,'2',NULL,NULL);
CREATE TABLE limits (
  type TEXT PRIMARY KEY,
  concurrency INTEGER,
  rate_limit INTEGER,
  rate_per INTEGER,
  window_at INTEGER NOT NULL DEFAULT 0,
  window_starts INTEGER NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;
INSERT INTO "limits" VALUES('double',2,NULL,NULL,0,0);
CREATE TABLE removals (count INTEGER NOT NULL) STRICT;
INSERT INTO "removals" VALUES(0);
CREATE INDEX jobs_ready ON jobs (type, priority DESC, due_at) WHERE status = 'pending' AND wake_at IS NULL;
CREATE INDEX jobs_timed ON jobs (type, wake_at) WHERE wake_at IS NOT NULL;
CREATE TRIGGER count_added AFTER INSERT ON jobs BEGIN
  INSERT INTO counts VALUES (new.type, new.status = 'pending', new.status = 'running', new.status = 'completed', new.status = 'failed', new.status = 'cancelled')
  ON CONFLICT (type) DO UPDATE SET pending = pending + excluded.pending, running = running + excluded.running, completed = completed + excluded.completed, failed = failed + excluded.failed, cancelled = cancelled + excluded.cancelled;
END;
CREATE TRIGGER count_changed AFTER UPDATE OF status ON jobs WHEN new.status <> old.status BEGIN
  UPDATE counts SET pending = pending + (new.status = 'pending') - (old.status = 'pending'), running = running + (new.status = 'running') - (old.status = 'running'), completed = completed + (new.status = 'completed') - (old.status = 'completed'), failed = failed + (new.status = 'failed') - (old.status = 'failed'), cancelled = cancelled + (new.status = 'cancelled') - (old.status = 'cancelled') WHERE type = new.type;
END;
CREATE TRIGGER count_deleted AFTER DELETE ON jobs BEGIN
  UPDATE counts SET pending = pending - (old.status = 'pending'), running = running - (old.status = 'running'), completed = completed - (old.status = 'completed'), failed = failed - (old.status = 'failed'), cancelled = cancelled - (old.status = 'cancelled') WHERE type = old.type;
  DELETE FROM counts WHERE type = old.type AND pending + running + completed + failed + cancelled = 0;
END;
CREATE INDEX jobs_ended ON jobs (status, updated_at) WHERE status IN ('completed', 'failed', 'cancelled');
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
COMMIT;
