import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { checkText, refuse } from '../../src/options/check.js';
import { namedError } from '../../src/results/errors.js';
import { Code, codeOf, connect, type Connection, isBusy, lacksRoom, PAGE_SIZE } from './driver.js';
import { deleteReserveFile } from './diskReserve.js';
import { createFile } from './createFile.js';
import { joinTurns, leaveTurns, tryCheckpoint } from './resetRace.js';
import { transact } from './writer.js';

/** Identifies one kind of database file, and gives its schema. */
export interface Format {
  /** What such a file is, for messages: "job queue". */
  readonly name: string;
  /** Kept in the file's header as `application_id`. */
  readonly applicationId: number;
  /** The SQL that leads to each version from the one before. Their number is the `user_version`. */
  readonly migrations: readonly string[];
  /** Whether several connections may write to such a file. */
  readonly shared?: boolean;
}

/**
 * Opens a file in WAL mode, with commits that survive a power cut, and creates or upgrades its schema. A file of
 * another kind or of a newer version is refused, and nothing is written to it.
 *
 * @param patience For how many milliseconds to wait for a file that is locked.
 */
export async function openDatabase(file: string | URL, format: Format, patience: number): Promise<Connection> {
  const path = pathOf(file);
  const deadline = performance.now() + patience;
  for (let reserveDeleted = false; ;) {
    try {
      await checkFormat(path, format);
      return await connectAndMigrate(path, format);
    } catch (cause) {
      if (codeOf(cause) === Code.NOTADB) throw wrongFormatError(path, format, 'it is not a SQLite database');
      if (codeOf(cause) === 0) throw cause;
      if (!reserveDeleted && lacksRoom(cause) && (reserveDeleted = deleteReserveFile(path))) continue;
      const message = `Cannot open ${path}: ${(cause as Error).message}`;
      if (!isBusy(cause) || performance.now() >= deadline)
        throw namedError('StoreUnavailableError', message, { cause });
    }
    await sleep(5 + Math.random() * 45);
  }
}

function pathOf(file: string | URL): string {
  const name = file instanceof URL ? fileURLToPath(file) : checkText('file', file);
  if (name === '' || name === ':memory:' || name.includes('\0')) refuse('file', 'the path of a file', name, RangeError);
  const path = resolve(name);
  if (!statSync(dirname(path), { throwIfNoEntry: false })?.isDirectory())
    refuse('file', 'in a directory that exists', path, RangeError);
  return path;
}

/**
 * Throws if an existing file is not of this format. It uses a read-only connection, because any other would checkpoint
 * a leftover log into a file that is not ours. Reading the header with `fs` is not safe either: closing a descriptor
 * drops every lock that this process has on the file.
 */
async function checkFormat(path: string, format: Format): Promise<void> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isFile()) throw wrongFormatError(path, format, 'it is not a file');
  // SQLite would take a file of one byte for an empty database, and write over it.
  if (stats.size === 1) throw wrongFormatError(path, format, 'it is not a SQLite database');
  const db = await connect(path, { readOnly: true });
  try {
    versionOf(db, path, format);
  } catch (error) {
    // A process that died while it created the file has left a journal, which only a writer can roll back.
    if (codeOf(error) !== Code.READONLY || stats.size > PAGE_SIZE) throw error;
  } finally {
    db.close();
  }
}

async function connectAndMigrate(path: string, format: Format): Promise<Connection> {
  const { applicationId, migrations } = format;
  createFile(path);
  const db = await connect(path);
  try {
    if (format.shared) await joinTurns(db);
    db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY');
    if (versionOf(db, path, format) === migrations.length) return db;
    transact(db, () => {
      // Another process may have got here first.
      for (const sql of migrations.slice(versionOf(db, path, format))) db.exec(sql);
      db.exec(`PRAGMA application_id = ${applicationId}; PRAGMA user_version = ${migrations.length}`);
    });
    return db;
  } catch (error) {
    leaveTurns(db);
    db.close();
    throw error;
  }
}

/** The file's schema version, or 0 for an empty file. Throws for a file of another kind or of a newer version. */
function versionOf(db: Connection, path: string, format: Format): number {
  const [header] = db.all<{ id: number; version: number; objects: number }>(
    `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS objects
     FROM pragma_application_id, pragma_user_version`,
  );
  const { id, version, objects } = header!;
  if (id === 0 && version === 0 && objects === 0) return 0;
  if (id !== format.applicationId || version < 1)
    throw wrongFormatError(path, format, 'it is a database of another kind');
  if (version <= format.migrations.length) return version;
  throw namedError(
    'StoreFormatError',
    `${path} is a ${format.name} of format version ${version}, and this rxjs-sluice reads up to version ` +
      `${format.migrations.length}. Upgrade rxjs-sluice to open it.`,
  );
}

const wrongFormatError = (path: string, format: Format, reason: string): Error =>
  namedError('StoreFormatError', `${path} is not a ${format.name} of rxjs-sluice: ${reason}`);

/** Closes a connection, after moving into the file itself as much of the log as other connections allow. */
export function closeDatabase(db: Connection): void {
  tryCheckpoint(db);
  leaveTurns(db);
  db.close();
}
