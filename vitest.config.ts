import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { compiledFiles, loadCompiled } from './test/support/native.js';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** These change globals or modules for good. The other files share processes, which saves a second for each. */
const alone = ['test/**/*zone.test.ts', 'test/integrations/peers.test.ts'];

/** These have a script each. */
const elsewhere = ['test/{package,apps,servers,clients}/**'];

const jobs = 'test/integrations/jobs/**/*.test.ts';

/** Left to `npm run test:slow`: what runs the compiler, starts processes or takes many seconds. */
const slow = ['test/**/*.slow.test.ts', 'test/{docs,examples}/**/*.test.ts'];

/** `npm test` runs a sample of their cases, and `npm run test:slow` all of them. See test/support/sample.ts. */
const sampled = 'test/{contract,scenarios}/**/*.test.ts';
const sampling = { SLUICE_TEST_SAMPLE: '1' };

/** These only ask the compiler, whose answer is the same on every Node, so .ci/run leaves them out on the second. */
const compiledAlready = process.env.SLUICE_TEST_SECOND_NODE
  ? ['test/{type-tests.slow,docs/examples,docs/messages,package/api,package/typescript}.test.ts']
  : [];

const unit = (test: object) => ({
  extends: true as const,
  plugins: [loadCompiled],
  test: { globalSetup: 'test/support/native.ts', server: { deps: { external: [compiledFiles] } }, ...test },
});

export default defineConfig({
  resolve: {
    alias: [
      { find: /^rxjs-sluice$/, replacement: source('index.ts') },
      { find: /^rxjs-sluice\/(\w+)$/, replacement: source('integrations/$1/index.ts') },
    ],
  },
  test: {
    pool: 'forks',
    // Much of the time is spent waiting for real timers, processes and servers, which leaves a core to another file.
    maxWorkers: availableParallelism() + 1,
    execArgv: ['--expose-gc'],
    // No test measures speed. These limits only end a hang, so they leave room for a busy machine.
    testTimeout: 120_000,
    hookTimeout: 300_000,
    projects: [
      unit({
        name: 'unit',
        include: ['test/**/*.test.ts'],
        exclude: [...elsewhere, ...alone, ...slow, jobs, sampled],
        isolate: false,
      }),
      unit({ name: 'unit-sample', include: [sampled], exclude: [...alone, ...slow], env: sampling, isolate: false }),
      unit({ name: 'unit-alone', include: alone, env: sampling }),
      // Projects start in the order of their names. These files wait longest, so the others run meanwhile.
      unit({ name: 'jobs', include: [jobs], exclude: alone, isolate: false }),
      unit({
        name: 'slow',
        include: [...slow, sampled],
        exclude: [...elsewhere, ...alone, jobs, ...compiledAlready],
        isolate: false,
      }),
      unit({ name: 'slow-alone', include: alone }),
      unit({
        name: 'servers',
        include: ['test/servers/*.test.ts', 'test/integrations/jobs/{conformance*,crashes,processes}.test.ts'],
        env: { SLUICE_TEST_CLUSTER: '1' },
        maxConcurrency: 30,
      }),
      {
        extends: true,
        resolve: { alias: [{ find: /^rxjs(?=\/|$)/, replacement: 'rxjs-oldest' }] },
        test: { name: 'oldest', include: ['test/{operators,sources,pool,channel}/**/*.test.ts'] },
      },
      {
        extends: true,
        test: { name: 'apps', include: ['test/apps/**/*.test.ts'], hookTimeout: 1_200_000, fileParallelism: false },
      },
      {
        extends: true,
        test: {
          name: 'clients',
          include: ['test/clients/*.test.ts'],
          globalSetup: 'test/clients/install.ts',
          env: { AWS_EC2_METADATA_DISABLED: 'true' },
        },
      },
      {
        extends: true,
        test: {
          name: 'package',
          include: ['test/package/**/*.test.ts'],
          exclude: compiledAlready,
          globalSetup: 'test/package/install.ts',
          testTimeout: 600_000,
        },
      },
    ],
  },
});
