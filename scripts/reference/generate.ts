import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import {
  Application,
  Converter,
  type DeclarationReflection,
  type Reflection,
  ReflectionFlag,
  ReflectionKind,
  type TypeDocOptions,
} from 'typedoc';
import { ENTRIES } from './needs.js';
import { outlinesOf, undescribedIn } from './outline.js';
import { ReferenceRouter } from './router.js';
import { recordSourceTypes } from './sourceTypes.js';
import { referenceTheme } from './theme.js';

const optionsFor = (root: string): TypeDocOptions & Record<string, unknown> => ({
  entryPoints: ENTRIES.map(({ source }) => join(root, source)),
  tsconfig: join(root, 'tsconfig.build.json'),
  plugin: ['typedoc-plugin-markdown', 'typedoc-plugin-missing-exports'],
  placeInternalsInOwningModule: true,
  excludeExternals: true,
  sort: ['source-order'],
  sortEntryPoints: false,
  readme: 'none',
  disableSources: true,
  // `npm run typecheck` does that.
  skipErrorChecking: true,
  logLevel: 'Warn',
});

/** To a user, a getter is a read-only property. */
function asProperty(accessor: DeclarationReflection): void {
  const getter = accessor.getSignature!;
  Object.assign(accessor, { kind: ReflectionKind.Property, type: getter.type, comment: getter.comment });
  accessor.setFlag(ReflectionFlag.Readonly);
  accessor.project.removeReflection(getter);
}

async function convert(app: Application) {
  // The plugin adds the helper types when resolving begins, so what exists before that is exported.
  const exported = new Set<Reflection>();
  app.converter.on(
    Converter.EVENT_RESOLVE_BEGIN,
    ({ project }) => {
      for (const accessor of project.getReflectionsByKind(ReflectionKind.Accessor))
        asProperty(accessor as DeclarationReflection);
      for (const module of project.getChildrenByKind(ReflectionKind.Module)) {
        module.name = module.name === 'index' ? 'main' : module.name.replace('integrations/', '');
        for (const child of module.children ?? []) exported.add(child);
      }
    },
    Infinity,
  );
  recordSourceTypes(app);
  const project = await app.convert();
  if (!project) throw new Error('TypeDoc could not read the source.');
  app.validate(project);
  return { project, outlines: outlinesOf(project, (declaration) => exported.has(declaration)) };
}

/**
 * The text of each page of the reference, by its file name. It rejects if a public name has no doc comment, or if a
 * comment links to a name that does not exist.
 */
export async function generateReference(root: string): Promise<Map<string, string>> {
  const app = await Application.bootstrapWithPlugins(optionsFor(root), []);
  const { project, outlines } = await convert(app);
  const undescribed = outlines.flatMap(undescribedIn);
  if (undescribed.length > 0) throw new Error(`These have no doc comment: ${undescribed.join(', ')}`);

  app.renderer.defineTheme('reference', referenceTheme(outlines));
  app.renderer.defineRouter(
    'reference',
    class extends ReferenceRouter {
      constructor(application: Application) {
        super(application, outlines);
      }
    },
  );
  app.options.setValue('theme', 'reference');
  app.options.setValue('router', 'reference');

  const folder = await mkdtemp(join(tmpdir(), 'rxjs-sluice-reference-'));
  try {
    await app.outputs.writeOutput({ name: 'markdown', path: folder }, project);
    if (app.logger.hasWarnings() || app.logger.hasErrors()) throw new Error('TypeDoc has reported the problems above.');
    const style = { ...(await resolveConfig(join(root, 'README.md'))), parser: 'markdown' };
    const pages = new Map<string, string>();
    for (const name of await readdir(folder))
      pages.set(name, await format(await readFile(join(folder, name), 'utf8'), style));
    return pages;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
