-- A dump of what commit d7e8c28 wrote, but for the webhook's address. Its jobs are empty, open, complete and done.
-- Every release must open it, so never edit it.
PRAGMA application_id = 1399603828;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE items (
  seq INTEGER PRIMARY KEY,
  job INTEGER NOT NULL,
  key TEXT NOT NULL,
  error TEXT,
  output TEXT,
  value TEXT NOT NULL,
  UNIQUE (job, key)
) STRICT;
INSERT INTO "items" VALUES(1,2,'good',NULL,'["good"]','["good"]');
INSERT INTO "items" VALUES(2,2,'slow',NULL,NULL,'["slow"]');
INSERT INTO "items" VALUES(3,3,'bad','"The webhook answered 422: no"','null','["bad"]');
INSERT INTO "items" VALUES(4,3,'good',NULL,'["good"]','["good"]');
INSERT INTO "items" VALUES(5,3,'slow',NULL,NULL,'["slow"]');
INSERT INTO "items" VALUES(6,4,'bad','"The webhook answered 422: no"','null','["bad"]');
INSERT INTO "items" VALUES(7,4,'Zoë',NULL,'["Zoë"]','["Zoë"]');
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
INSERT INTO "jobs" VALUES(1,'6c14defa-b544-4d20-9ac0-ba0553893072',0,0,0,0,0,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5,"patience":300000}');
INSERT INTO "jobs" VALUES(2,'46373acf-4b44-4ea6-bea2-3ada254fdf4b',0,0,2,1,0,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5,"patience":60000,"rate":{"limit":50,"per":1000}}');
INSERT INTO "jobs" VALUES(3,'3e5bb3da-afff-47a8-a936-f7740ce7d223',1,0,3,2,1,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":3,"maxsize":10000,"timeout":30000,"retries":2,"patience":0}');
INSERT INTO "jobs" VALUES(4,'ee49d49b-a82d-4322-a45c-7d74ec8f9fb7',1,0,2,2,1,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5,"patience":300000}');
CREATE INDEX items_pending ON items (job) WHERE output IS NULL;
CREATE TRIGGER count_output AFTER UPDATE OF output ON items BEGIN
  UPDATE jobs SET outputs = outputs + 1, failed = failed + (new.error IS NOT NULL) WHERE seq = new.job;
END;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',4);
COMMIT;
