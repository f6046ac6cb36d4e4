-- A dump of a version 1 file, whose worker died while it ran a job. Every release must open it, so never edit it.
PRAGMA application_id = 1399605858;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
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
INSERT INTO "jobs" VALUES(1,'completed','double','completed',0,1,0,1797859390568,NULL,1797859390567,1797859390580,'',NULL,'21','42',NULL);
INSERT INTO "jobs" VALUES(2,'empty','nothing','completed',0,1,0,1797859390589,NULL,1797859390588,1797859390601,'',NULL,'','',NULL);
INSERT INTO "jobs" VALUES(3,'failed','fail','failed',0,1,0,1797859390602,NULL,1797859390602,1797859390605,'',NULL,'1',NULL,'{"_tag":"Thrown","cause":{"$error":{"name":"RangeError","message":"Too big","stack":"RangeError: Too big"}}}');
INSERT INTO "jobs" VALUES(4,'cancelled','double','cancelled',0,0,0,1797859390607,NULL,1797859390606,1797859390607,'',NULL,'1',NULL,NULL);
INSERT INTO "jobs" VALUES(5,'retrying','double','pending',0,1,0,1797859390860,1797859390860,1797859390609,1797859390617,'{"timeout":null,"retry":{"retries":3,"delay":1000,"factor":2,"maxDelay":30000,"jitter":"full","maxElapsed":null,"resetAfter":null}}','[1,1797859390617]','2',NULL,'"busy"');
INSERT INTO "jobs" VALUES(6,'running','double','running',0,1,0,1797859390732,1797859393734,1797859390732,1797859390734,'',NULL,'3',NULL,NULL);
INSERT INTO "jobs" VALUES(7,'delayed','double','pending',0,0,0,1797859395737,1797859395737,1797859390737,1797859390737,'',NULL,'4',NULL,NULL);
INSERT INTO "jobs" VALUES(8,'urgent','double','pending',7,0,0,1797859390738,NULL,1797859390738,1797859390738,'{"timeout":60000}',NULL,'5',NULL,NULL);
CREATE TABLE removals (count INTEGER NOT NULL) STRICT;
INSERT INTO "removals" VALUES(0);
CREATE INDEX jobs_ready ON jobs (type, priority DESC, due_at) WHERE status = 'pending' AND wake_at IS NULL;
CREATE INDEX jobs_timed ON jobs (type, wake_at) WHERE wake_at IS NOT NULL;
CREATE INDEX jobs_ended ON jobs (updated_at) WHERE status IN ('completed', 'failed', 'cancelled');
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',8);
COMMIT;
