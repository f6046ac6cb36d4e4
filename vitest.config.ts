import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^rxjs-sluice$/, replacement: source('index.ts') },
      { find: /^rxjs-sluice\/(\w+)$/, replacement: source('integrations/$1/index.ts') },
    ],
  },
  test: {
    pool: 'forks',
    execArgv: ['--expose-gc'],
    // No test measures speed. These limits only end a hang, so they leave room for a busy machine.
    testTimeout: 120_000,
    hookTimeout: 300_000,
    projects: [
      { extends: true, test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/{package,apps}/**'] } },
      {
        extends: true,
        test: { name: 'apps', include: ['test/apps/**/*.test.ts'], hookTimeout: 1_200_000, fileParallelism: false },
      },
      {
        extends: true,
        test: {
          name: 'package',
          include: ['test/package/**/*.test.ts'],
          globalSetup: 'test/package/install.ts',
          testTimeout: 600_000,
        },
      },
    ],
  },
});
