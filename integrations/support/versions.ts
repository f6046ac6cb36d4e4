import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { callerFile } from './callerFile.js';

const numbersOf = (version: string): number[] => version.split('.', 3).map((part) => parseInt(part, 10));

/** Compares two versions. A prerelease counts as its release, and a text that is not a version is never older. */
export function isOlder(version: string, than: string): boolean {
  const others = numbersOf(than);
  const differences = numbersOf(version).map((number, place) => number - (others[place] ?? 0));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

/** Finds a package's package.json by searching upward from its main file, because not every package exports it. */
function manifestAbove(file: string): { name?: unknown; version?: unknown } {
  const folder = dirname(file);
  if (folder === file) return {};
  const path = join(folder, 'package.json');
  const manifest = existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as object) : {};
  // A package.json without a name only says what kind of modules its folder has, so the search goes on.
  return 'name' in manifest ? manifest : manifestAbove(folder);
}

/** The version of the package that this library gets by importing `name`, if that can be told. */
export function installedVersion(name: string): string | undefined {
  try {
    const file = callerFile();
    // If this file has been bundled, the bundle may have its own copy of the package, whatever is installed beside it.
    if (!/[\\/]integrations[\\/]support[\\/]versions\.[jt]s$/.test(file)) return undefined;
    const manifest = manifestAbove(createRequire(file).resolve(name));
    // A fork that is installed under this name has its own numbering.
    return manifest.name === name && typeof manifest.version === 'string' ? manifest.version : undefined;
  } catch {
    return undefined;
  }
}
