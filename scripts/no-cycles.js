// An ESLint rule against files that import each other in a circle. The published ones leave out all imports of types.
// This one leaves out only those inside one folder of src, whose parts may each know the object that they belong to.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import ts from 'typescript';

/** @type {(file: string, specifier: string) => string} */
const target = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'));

/** @type {(file: string) => string | undefined} */
const folderOf = (file) => /.*[\\/]src[\\/]\w+[\\/]/.exec(file)?.[0];

/** @type {(file: string, other: string) => boolean} */
const inOneFolder = (file, other) => folderOf(file) !== undefined && folderOf(file) === folderOf(other);

/** @type {Map<string, string[]>} */
const known = new Map();

/** @type {(file: string) => string[]} */
function importsOf(file) {
  if (!known.has(file)) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    const imports = ts.createSourceFile(file, text, ts.ScriptTarget.Latest).statements.flatMap((statement) => {
      const { moduleSpecifier, importClause } = /** @type {Partial<ts.ImportDeclaration>} */ (statement);
      const name = moduleSpecifier && ts.isStringLiteral(moduleSpecifier) ? moduleSpecifier.text : '';
      const isLeftOut = !name.startsWith('.') || (importClause?.isTypeOnly && inOneFolder(file, target(file, name)));
      return isLeftOut ? [] : [target(file, name)];
    });
    known.set(file, imports);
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
      const imported = target(context.filename, specifier);
      const path = importsOf(context.filename).includes(imported) && pathBetween(imported, context.filename, new Set());
      if (path)
        context.report({ node, message: `This closes a circle: ${path.map((file) => basename(file)).join(' → ')}` });
    },
  }),
};
