// The three packages that can give us SQLite, and the choice among them.
import { pathToFileURL } from 'node:url';
import { loadPeer } from '../support/peer.js';
import { hasResetRace } from './resetRace.js';

/** libsql and better-sqlite3 bind every number as a float, which a column of type INTEGER turns back. */
export type Parameter = string | number | null;

/** What the drivers have in common. */
export interface Native {
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
}

export interface Statement {
  run(...parameters: Parameter[]): { changes: number };
  get(...parameters: Parameter[]): unknown;
  all(...parameters: Parameter[]): unknown[];
}

export interface Driver {
  readonly name: string;
  /** Of its SQLite. */
  readonly version: string;
  readonly open: (path: string, readOnly: boolean) => Native;
  readonly bind: (parameters: Parameter[]) => Parameter[];
}

type Database = new (path: string, options?: object) => Native;

function driverOf(name: string, open: Driver['open'], bind: Driver['bind'] = (parameters) => parameters): Driver {
  const probe = open(':memory:', false);
  const { version } = probe.prepare('SELECT sqlite_version() AS version').get() as { version: string };
  probe.close();
  return { name, version, open, bind };
}

function builtIn(): Driver | undefined {
  const sqlite = process.getBuiltinModule('node:sqlite') as { DatabaseSync: Database } | undefined;
  return sqlite && driverOf('node:sqlite', (path, readOnly) => new sqlite.DatabaseSync(path, { readOnly }));
}

async function betterSqlite3(): Promise<Driver> {
  const name = 'better-sqlite3';
  // Through a variable, so that neither the compiler nor a bundler needs the package.
  const load = () => import(/* webpackIgnore: true */ /* @vite-ignore */ name) as Promise<{ default: Database }>;
  const { default: Database } = await loadPeer('sqlite', [name], load);
  return driverOf(name, (path, readonly) => new Database(path, { readonly, timeout: 0 }));
}

async function libsql(): Promise<Driver> {
  const { default: Database } = await loadPeer('sqlite', ['libsql'], () => import('libsql'));
  // TypeScript 5 does not see that it fits.
  const open = (path: string, readOnly: boolean): unknown =>
    new Database(readOnly ? `${pathToFileURL(path).href}?mode=ro` : path);
  // libsql mistakes a lone `null` for an object of named parameters, unless it comes in an array.
  return driverOf('libsql', open as Driver['open'], (parameters) => [parameters as never]);
}

const isMissing = (error: unknown): boolean =>
  String((error as { cause?: { code?: string } }).cause?.code).endsWith('MODULE_NOT_FOUND');

async function choose(): Promise<Driver> {
  const own = builtIn();
  if (own && !hasResetRace(own.version)) return own;
  try {
    const better = await betterSqlite3();
    return own && hasResetRace(better.version) ? own : better;
  } catch (unusable) {
    // A project may have an old or unbuilt better-sqlite3 for its own ends. That matters only if it has nothing else.
    return (
      own ?? libsql().catch((error: Error) => Promise.reject(isMissing(unusable) ? error : either(error, unusable)))
    );
  }
}

const either = (error: Error, cause: unknown): Error =>
  new Error(`${error.message}\nOr mend better-sqlite3: ${(cause as Error).message}`, { cause });

let chosen: Promise<Driver> | undefined;

/** Always the same one, for two copies of SQLite in one process do not see each other's locks. */
export const loadDriver = (): Promise<Driver> =>
  (chosen ??= choose().catch((error: unknown) => {
    chosen = undefined;
    throw error;
  }));
