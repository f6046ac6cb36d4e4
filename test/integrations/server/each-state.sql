-- A dump of what commit 95686d9 wrote, but for the webhook's address. Its jobs are empty, open, complete, done and
-- deleted but not purged. Every release must open it, so never edit it.
PRAGMA application_id = 1399603828;
PRAGMA user_version = 1;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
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
INSERT INTO jobs VALUES(1,'29dd0f02-ceb2-44a8-ad99-3ba55384cf9b',0,0,0,0,0,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5}');
INSERT INTO jobs VALUES(2,'9e94876f-8f37-47cc-b1f1-7234275bb808',0,0,2,1,0,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5,"rate":{"limit":50,"per":1000}}');
INSERT INTO jobs VALUES(3,'3d634a12-6277-4f6e-9657-0f832a1c97d3',1,0,3,2,1,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":3,"maxsize":10000,"timeout":30000,"retries":2}');
INSERT INTO jobs VALUES(4,'d985835d-36dc-4e19-bc8f-fa9256e42cfc',1,0,2,2,1,'{"url":"http://hooks.invalid/hook","secret":"sesame","concurrency":8,"maxsize":10000,"timeout":30000,"retries":5}');
INSERT INTO jobs VALUES(5,'cd372b95-3586-4c3c-824f-961f6276edc1',0,1,2,1,0,'{}');
CREATE TABLE items (
  seq INTEGER PRIMARY KEY,
  job INTEGER NOT NULL,
  key TEXT NOT NULL,
  error TEXT,
  output TEXT,
  value TEXT NOT NULL,
  UNIQUE (job, key)
) STRICT;
INSERT INTO items VALUES(1,2,'good',NULL,'["good"]','["good"]');
INSERT INTO items VALUES(2,2,'slow',NULL,NULL,'["slow"]');
INSERT INTO items VALUES(3,3,'bad','"The webhook answered 422: no"','null','["bad"]');
INSERT INTO items VALUES(4,3,'good',NULL,'["good"]','["good"]');
INSERT INTO items VALUES(5,3,'slow',NULL,NULL,'["slow"]');
INSERT INTO items VALUES(6,4,'bad','"The webhook answered 422: no"','null','["bad"]');
INSERT INTO items VALUES(7,4,'Zoë',NULL,'["Zoë"]','["Zoë"]');
INSERT INTO items VALUES(8,5,'good',NULL,'["good"]','["good"]');
INSERT INTO items VALUES(9,5,'slow',NULL,NULL,'["slow"]');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('jobs',5);
CREATE INDEX items_pending ON items (job) WHERE output IS NULL;
CREATE TRIGGER count_output AFTER UPDATE OF output ON items BEGIN
  UPDATE jobs SET outputs = outputs + 1, failed = failed + (new.error IS NOT NULL) WHERE seq = new.job;
END;
COMMIT;
