import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { entries } from '../support/entries.js';
import { type Block, read, root } from './compile.js';

export const sources = ['src', 'operators', 'integrations'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(folder, name).replaceAll('\\', '/')),
);

/** The `@example`s of a source file. Each runs to the next tag or the end of its comment. */
export function examplesOf(page: string): Block[] {
  const text = read(page);
  return [...text.matchAll(/^ *\* @example\n((?: *\*(?!\/| @).*\n)+)/gm)].map((match) => ({
    page,
    line: text.slice(0, match.index).split('\n').length,
    code: (match[1] ?? '').replace(/^ *\* ?(```.*)?/gm, ''),
  }));
}

const exported = entries.map(({ specifier }) => {
  const folder = specifier.replace('rxjs-sluice/', 'integrations/');
  const index = read(folder === specifier ? 'index.ts' : `${folder}/index.ts`);
  const names = [...index.matchAll(/export (type )?\{([^}]+)\}/g)].flatMap(([, type = '', list = '']) =>
    (list.match(/(type )?\w+/g) ?? []).map((name) => type + name),
  );
  return { specifier, folder, names };
});

/**
 * Imports the public names that an example mentions, from its own entry if two export the same. The imports come last,
 * so that errors keep their lines.
 */
export function withImports(example: Block): Block {
  // The types that both job stores share show SQLite's `openJobs`.
  const page = example.page.replace('integrations/jobs/', 'integrations/sqlite/');
  const isOwn = ({ folder }: { folder: string }) => Number(page.startsWith(`${folder}/`));
  const words = new Set(example.code.match(/\w+/g));
  const imports = exported
    .toSorted((a, b) => isOwn(b) - isOwn(a))
    .flatMap(({ specifier, names }) =>
      names
        .filter((name) => words.delete(name.replace('type ', '')))
        .map((name) => `import { ${name} } from '${specifier}';`),
    );
  const code = example.code.replaceAll("import('./worker.js')", "import('./test/docs/example-worker.js')");
  return { ...example, code: [code, ...imports].join('\n') };
}
