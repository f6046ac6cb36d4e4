import { pathToFileURL } from 'node:url';
import { loadPeer } from '../support/peer.js';

/** libsql binds every number as a float, which a column of type INTEGER turns back. */
type Parameter = string | number | null;

/**
 * One connection, which never waits for a lock. Statements are prepared once, and kept by their text.
 *
 * Text is stored whole, but libsql reads it only as far as a NUL. Select such a column through `json_quote`.
 */
export interface Connection {
  /** Runs any number of statements. */
  exec(sql: string): void;
  /** Gives the number of rows that it changed. */
  run(sql: string, ...parameters: Parameter[]): number;
  /** The first row of a query. With libsql it has a `_metadata` property besides its columns. */
  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined;
  all<Row>(sql: string, ...parameters: Parameter[]): Row[];
  close(): void;
}

/** What `node:sqlite` and libsql have in common. */
interface Native {
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
}

interface Statement {
  run(...parameters: Parameter[]): { changes: number };
  get(...parameters: Parameter[]): unknown;
  all(...parameters: Parameter[]): unknown[];
}

interface BuiltIn {
  readonly DatabaseSync: new (path: string, options: { readOnly: boolean }) => Native;
}

/** @param path An absolute path, for libsql would take a URL for the address of a server. */
export async function connect(path: string, { readOnly = false } = {}): Promise<Connection> {
  const builtIn = process.getBuiltinModule('node:sqlite') as BuiltIn | undefined;
  if (builtIn) return connectionOn(new builtIn.DatabaseSync(path, { readOnly }), (parameters) => parameters);

  const { default: Database } = await loadPeer('sqlite', ['libsql'], () => import('libsql'));
  // TypeScript 5 does not see that it fits.
  const native: unknown = new Database(readOnly ? `${pathToFileURL(path).href}?mode=ro` : path);
  // libsql mistakes a lone `null` for an object of named parameters, unless it comes in an array.
  return connectionOn(native as Native, (parameters) => [parameters as never]);
}

function connectionOn(native: Native, bind: (parameters: Parameter[]) => Parameter[]): Connection {
  const statements = new Map<string, Statement>();
  const prepared = (sql: string): Statement => {
    let statement = statements.get(sql);
    if (!statement) statements.set(sql, (statement = native.prepare(sql)));
    return statement;
  };
  return {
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

/** SQLite's primary result codes. */
export const Code = { BUSY: 5, LOCKED: 6, READONLY: 8, FULL: 13, PROTOCOL: 15, NOTADB: 26 } as const;

/** 0 for an error that is not SQLite's. */
export function codeOf(error: unknown): number {
  const { errcode, rawCode } = (error ?? {}) as { errcode?: number; rawCode?: number };
  return (errcode ?? rawCode ?? 0) & 0xff;
}

/** Whether another connection was in the way. */
export function isBusy(error: unknown): boolean {
  const code = codeOf(error);
  return code === Code.BUSY || code === Code.LOCKED || code === Code.PROTOCOL;
}
