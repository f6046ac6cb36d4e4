// Loads one of the three SQLite drivers: node:sqlite, better-sqlite3 or libsql.
import { pathToFileURL } from 'node:url';
import { loadPeer } from '../support/peer.js';
import { isOlder } from '../support/versions.js';

/** libsql and better-sqlite3 bind every number as a float, which a column of type INTEGER turns back. */
export type Parameter = string | number | null;

/** What the drivers have in common. */
export interface NativeDatabase {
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
  /** The version of SQLite that the driver contains. */
  readonly version: string;
  readonly open: (path: string, options: { readOnly: boolean }) => NativeDatabase;
  readonly bind: (parameters: Parameter[]) => Parameter[];
}

type Database = new (path: string, options?: object) => NativeDatabase;

function driverOf(name: string, open: Driver['open'], bind: Driver['bind'] = (parameters) => parameters): Driver {
  const probe = open(':memory:', { readOnly: false });
  const { version } = probe.prepare('SELECT sqlite_version() AS version').get() as { version: string };
  probe.close();
  return { name, version, open, bind };
}

function builtIn(): Driver | undefined {
  const sqlite = process.getBuiltinModule('node:sqlite') as { DatabaseSync: Database } | undefined;
  return sqlite && driverOf('node:sqlite', (path, { readOnly }) => new sqlite.DatabaseSync(path, { readOnly }));
}

async function betterSqlite3(): Promise<Driver> {
  const name = 'better-sqlite3';
  // The name is in a variable, so that neither the compiler nor a bundler needs the package.
  const load = () => import(/* webpackIgnore: true */ /* @vite-ignore */ name) as Promise<{ default: Database }>;
  const { default: Database } = await loadPeer('sqlite', [name], load);
  return driverOf(name, (path, { readOnly }) => new Database(path, { readonly: readOnly, timeout: 0 }));
}

async function libsql(): Promise<Driver> {
  const { default: Database } = await loadPeer('sqlite', ['libsql'], () => import('libsql'));
  // Returns `unknown`, because TypeScript 5 does not see that libsql's class fits `NativeDatabase`.
  const open = (path: string, { readOnly }: { readOnly: boolean }): unknown =>
    new Database(readOnly ? `${pathToFileURL(path).href}?mode=ro` : path);
  // libsql mistakes a lone `null` for an object of named parameters, unless it comes in an array.
  return driverOf('libsql', open as Driver['open'], (parameters) => [parameters as never]);
}

const isMissing = (error: unknown): boolean =>
  String((error as { cause?: { code?: string } }).cause?.code).endsWith('MODULE_NOT_FOUND');

/** Whether this SQLite can lose commits to the WAL-reset race, which was fixed in 3.51.3 and on two older branches. */
export function hasResetRace(version: string): boolean {
  const fixedIn = ['3.44.6', '3.50.7'].find((fixed) => version.startsWith(fixed.slice(0, 5))) ?? '3.51.3';
  return isOlder(version, fixedIn);
}

/** Prefers node:sqlite, unless it has the WAL-reset race and better-sqlite3 does not. libsql is the last resort. */
async function chooseDriver(): Promise<Driver> {
  const nodeSqlite = builtIn();
  if (nodeSqlite && !hasResetRace(nodeSqlite.version)) return nodeSqlite;
  try {
    const better = await betterSqlite3();
    return nodeSqlite && hasResetRace(better.version) ? nodeSqlite : better;
  } catch (unusable) {
    // A project may have an old or unbuilt better-sqlite3 for its own ends. That matters only if it has nothing else.
    return (
      nodeSqlite ??
      libsql().catch((error: Error) => Promise.reject(isMissing(unusable) ? error : combinedError(error, unusable)))
    );
  }
}

const combinedError = (error: Error, cause: unknown): Error =>
  new Error(`${error.message}\nOr mend better-sqlite3: ${(cause as Error).message}`, { cause });

let chosen: Promise<Driver> | undefined;

/** Always gives the same driver, because two copies of SQLite in one process do not see each other's locks. */
export const loadDriver = (): Promise<Driver> =>
  (chosen ??= chooseDriver().catch((error: unknown) => {
    chosen = undefined;
    throw error;
  }));
