import { type Driver, loadDriver, type Parameter, type Statement } from './loadDriver.js';

/**
 * One connection, which never waits for a lock. Statements are prepared once, and kept by their text.
 *
 * Text is stored whole, but libsql reads it only as far as a NUL. Select such a column through `json_quote`.
 */
export interface Connection {
  readonly path: string;
  readonly driver: Pick<Driver, 'name' | 'version'>;
  /** Runs any number of statements. */
  exec(sql: string): void;
  /** Runs one statement, and returns the number of rows that it changed. */
  run(sql: string, ...parameters: Parameter[]): number;
  /** The first row of a query. With libsql it has a `_metadata` property besides its columns. */
  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined;
  all<Row>(sql: string, ...parameters: Parameter[]): Row[];
  close(): void;
}

/** @param path An absolute path, for libsql would take a URL for the address of a server. */
export async function connect(path: string, { readOnly = false } = {}): Promise<Connection> {
  const driver = await loadDriver();
  const { bind } = driver;
  const native = driver.open(path, { readOnly });
  const statements = new Map<string, Statement>();
  const prepared = (sql: string): Statement => {
    let statement = statements.get(sql);
    if (!statement) statements.set(sql, (statement = native.prepare(sql)));
    return statement;
  };
  return {
    path,
    driver,
    exec: (sql) => native.exec(sql),
    run: (sql, ...parameters) => prepared(sql).run(...bind(parameters)).changes,
    get: (sql, ...parameters) => prepared(sql).get(...bind(parameters)) as never,
    all: (sql, ...parameters) => prepared(sql).all(...bind(parameters)) as never,
    close() {
      // libsql lets go of the file only once its statements are garbage collected.
      statements.clear();
      native.close();
    },
  };
}

/** In bytes: SQLite's default, which every file of ours has. */
export const PAGE_SIZE = 4096;

/** SQLite's primary result codes. */
export const Code = {
  ERROR: 1,
  BUSY: 5,
  LOCKED: 6,
  READONLY: 8,
  IOERR: 10,
  FULL: 13,
  PROTOCOL: 15,
  CONSTRAINT: 19,
  NOTADB: 26,
} as const;

/** The primary result code of an error from any of the drivers, or 0 for an error that is not SQLite's. */
export function codeOf(error: unknown): number {
  const { errcode, rawCode, code } = (error ?? {}) as { errcode?: number; rawCode?: number; code?: unknown };
  const number = errcode ?? rawCode;
  if (number !== undefined) return number & 0xff;
  // better-sqlite3 gives only a name, such as SQLITE_BUSY_SNAPSHOT.
  const name = /^SQLITE_([A-Z]+)/.exec(String(code))?.[1];
  return name === undefined ? 0 : ((Code as Record<string, number>)[name] ?? Code.ERROR);
}

/** Whether the disk may be full. SQLite reports a quota, a size limit or no room for `FILE-shm` as an I/O error. */
export function lacksRoom(error: unknown): boolean {
  const code = codeOf(error);
  return code === Code.FULL || code === Code.IOERR;
}

/** An error like the one that SQLite gives for a full disk. */
export const fullError = (message = 'database or disk is full', options?: { cause: unknown }): Error =>
  Object.assign(new Error(message, options), { code: 'SQLITE_FULL' });

/** Whether the call failed on another connection's lock. */
export function isBusy(error: unknown): boolean {
  const code = codeOf(error);
  return code === Code.BUSY || code === Code.LOCKED || code === Code.PROTOCOL;
}
