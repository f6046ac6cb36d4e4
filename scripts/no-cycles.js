// An ESLint rule against files that import each other in a circle. The published ones leave out imports of types.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import ts from 'typescript';

/** @type {(file: string, specifier: string) => string} */
const target = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'));

/** @type {Map<string, string[]>} */
const known = new Map();

/** @type {(file: string) => string[]} */
function importsOf(file) {
  if (!known.has(file)) {
    const imports = existsSync(file) ? ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles : [];
    const relative = imports.map(({ fileName }) => fileName).filter((name) => name.startsWith('.'));
    known.set(
      file,
      relative.map((name) => target(file, name)),
    );
  }
  return known.get(file) ?? [];
}

/** @type {(from: string, to: string, seen: Set<string>) => string[] | undefined} */
function pathBetween(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = pathBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** @type {import('eslint').Rule.RuleModule} */
export const noCycles = {
  create: (context) => ({
    /** @param {import('estree').ImportDeclaration} node */
    'ImportDeclaration, ExportAllDeclaration, ExportNamedDeclaration[source]'(node) {
      const specifier = String(node.source.value);
      const path =
        specifier.startsWith('.') && pathBetween(target(context.filename, specifier), context.filename, new Set());
      if (path)
        context.report({ node, message: `This closes a circle: ${path.map((file) => basename(file)).join(' → ')}` });
    },
  }),
};
