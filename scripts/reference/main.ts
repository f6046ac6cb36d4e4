// npm run docs -- [--check]
//
// Writes docs/reference/ from the doc comments. With --check it writes nothing, and fails if a page is stale. Either
// way it fails if a public name has no doc comment, or if a comment links to a name that the reference does not have.
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Application, type TypeDocOptions } from 'typedoc';
import type { PluginOptions } from 'typedoc-plugin-markdown';
import { ENTRIES } from './needs.js';
import { arrange, ReferenceRouter } from './outline.js';
import { recordSourceTypes } from './sourceTypes.js';
import { ReferenceTheme } from './theme.js';

const { values } = parseArgs({ options: { check: { type: 'boolean' } } });
const root = resolve(import.meta.dirname, '../..');
const stored = join(root, 'docs', 'reference');

const options: TypeDocOptions & PluginOptions = {
  entryPoints: ENTRIES.map(({ source }) => join(root, source)),
  tsconfig: join(root, 'tsconfig.build.json'),
  plugin: ['typedoc-plugin-markdown'],
  theme: 'reference',
  router: 'reference',
  excludeExternals: true,
  sort: ['source-order'],
  sortEntryPoints: false,
  readme: 'none',
  disableSources: true,
  formatWithPrettier: true,
  prettierConfigFile: join(root, '.prettierrc.json'),
  validation: { notExported: false },
  // `npm run typecheck` does that.
  skipErrorChecking: true,
  logLevel: 'Warn',
};

const app = await Application.bootstrapWithPlugins(options, []);
app.renderer.defineTheme('reference', ReferenceTheme);
app.renderer.defineRouter('reference', ReferenceRouter);
recordSourceTypes(app);
const project = await app.convert();
if (!project) throw new Error('TypeDoc could not read the source.');
app.validate(project);
arrange(project);

const fresh = mkdtempSync(join(tmpdir(), 'rxjs-sluice-reference-'));
try {
  await app.outputs.writeOutput({ name: 'markdown', path: fresh }, project);
  if (app.logger.hasWarnings() || app.logger.hasErrors()) throw new Error('TypeDoc has reported the problems above.');
  if (values.check) {
    const read = (path: string): string | false => existsSync(path) && readFileSync(path, 'utf8');
    const names = new Set([fresh, stored].filter(existsSync).flatMap((folder) => readdirSync(folder)));
    const stale = [...names].filter((name) => read(join(fresh, name)) !== read(join(stored, name)));
    if (stale.length > 0) {
      console.error(`docs/reference is stale: ${stale.join(', ')}. Run \`npm run docs\`, and commit the result.`);
      process.exitCode = 1;
    }
  } else {
    rmSync(stored, { recursive: true, force: true });
    cpSync(fresh, stored, { recursive: true });
  }
} finally {
  rmSync(fresh, { recursive: true, force: true });
}
