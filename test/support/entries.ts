import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '../..');

/** Each folder of integrations/ with an index.ts is an entry of the package. */
export const integrations = readdirSync(join(root, 'integrations'), { withFileTypes: true })
  .filter((entry) => existsSync(join(root, 'integrations', entry.name, 'index.ts')))
  .map(({ name }) => name);

export const entries = [
  { specifier: 'rxjs-sluice', source: join(root, 'index.ts') },
  ...integrations.map((name) => ({
    specifier: `rxjs-sluice/${name}`,
    source: join(root, 'integrations', name, 'index.ts'),
  })),
];
