import { chmodSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { namedError } from '../../src/results/errors.js';
import { connect, isBusy } from '../sqlite/driver.js';

const DATABASE = 'batches.db';
const LOCK = 'lock';

/** A data folder that this server has to itself. */
interface DataFolder {
  readonly database: string;
  release(): void;
}

/** Creates the data folder if need be, and closes it to other users, because the database has the jobs' secrets. */
function makePrivate(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() === false)
    throw new RangeError(`The data folder ${path} is a file`);
  mkdirSync(path, { recursive: true, mode: 0o700 });
  if (process.platform === 'win32' || (statSync(path).mode & 0o077) === 0) return;
  if (readdirSync(path).some((name) => !name.startsWith(DATABASE) && ![LOCK, 'lost+found'].includes(name)))
    throw new RangeError(`The data folder ${path} has other files and is open to other users. Give it one of its own`);
  chmodSync(path, 0o700);
}

/**
 * Creates a file that only its owner can read. An existing file is not even opened, because closing it would drop the
 * locks that this process has on it.
 */
function createPrivately(file: string): string {
  try {
    writeFileSync(file, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  return file;
}

/**
 * Locks the data folder against other servers. The lock is an open transaction on an empty database, so the operating
 * system frees it however the process ends.
 */
export async function lockDataFolder(path: string): Promise<DataFolder> {
  makePrivate(path);
  const database = createPrivately(join(path, DATABASE));
  const lock = await connect(createPrivately(join(path, LOCK)));
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (cause) {
    lock.close();
    if (isBusy(cause)) throw namedError('DataInUseError', `Another server is using the data folder ${path}`);
    throw new Error(`Cannot lock ${join(path, LOCK)}: ${(cause as Error).message}`, { cause });
  }
  return {
    database,
    release() {
      lock.exec('ROLLBACK');
      lock.close();
    },
  };
}
