import { cp, mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { PEERS } from '../../integrations/support/peer.js';
import { blocksOf } from '../docs/compile.js';
import { lacksRedis, startRedis } from '../support/redis.js';
import { node, run } from './run.js';
import { transpile } from './transpile.js';

type Versions = Record<string, string>;

const readJson = async (...path: string[]) => JSON.parse(await readFile(join(...path), 'utf8'));

// None of these bears on which versions npm picks or accepts.
const install = (folder: string, ...packages: string[]) =>
  run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);

async function lockedIn(folder: string): Promise<Versions> {
  const { packages } = await readJson(folder, 'package-lock.json');
  return Object.fromEntries(Object.keys(packages).flatMap((path) => (path ? [[path, packages[path].version]] : [])));
}

/**
 * Makes a project that has its dependencies, and then installs the tarball in it.
 *
 * @param ranges What package.json asks for, where that is wider than the version in the lock file.
 */
async function projectWith(name: string, dependencies: Versions, ranges: Versions = {}) {
  const folder = join(dirname(inject('installedFrom').tarball), name);
  await mkdir(folder);
  await writeFile(join(folder, 'package.json'), JSON.stringify({ dependencies }));
  await install(folder);
  await writeFile(join(folder, 'package.json'), JSON.stringify({ dependencies: { ...dependencies, ...ranges } }));
  const before = await lockedIn(folder);
  await install(folder, inject('tarball'));
  await cp(join(import.meta.dirname, 'programs'), folder, { recursive: true });
  return { folder, before, after: await lockedIn(folder) };
}

// The flag keeps `require` from falling back on the ES module build.
const use = async (folder: string, ...args: string[]) =>
  JSON.parse(await node(folder, '--no-experimental-require-module', 'use-entry.mjs', ...args));

const builds = ['import', 'require'];
const greeting = { value: 'Hello, Ada' };
const needsLibsql = !process.getBuiltinModule('node:sqlite');
const libsql = PEERS.libsql.lowest;
// better-sqlite3 would take the place of libsql, and has a test of its own.
const peers = Object.entries(PEERS).filter(([name]) => name !== 'better-sqlite3');

describe.for<{ name: string; has: Versions; ranges?: Versions }>([
  {
    name: 'older-majors',
    has: { ioredis: '^5', bullmq: '^5', fastify: '^4', piscina: '^4', libsql, rxjs: '7.5.0', 'fp-ts': '2.13.0' },
  },
  { name: 'pinned-fastify', has: { fastify: '5.6.0', libsql } },
  { name: 'locked-fastify', has: { fastify: '5.6.0', libsql }, ranges: { fastify: '^5.6' } },
])('in the project $name', ({ name, has, ranges }) => {
  let project: Awaited<ReturnType<typeof projectWith>>;

  beforeAll(async () => {
    project = await projectWith(name, has, ranges);
  });

  test('the install moves no locked version, and brings no optional peer', () => {
    const { before, after } = project;
    const added = Object.keys(after).filter((path) => !(path in before));

    expect(after).toMatchObject(before);
    expect(added.filter((path) => !/^node_modules\/(rxjs-sluice|rxjs|tslib|fp-ts)$/.test(path))).toEqual([]);
  });

  test("the README's first pipeline prints its closing comment", async () => {
    const { code } = blocksOf('README.md')[0];
    await writeFile(join(project.folder, 'readme.mjs'), transpile(code));

    expect(await node(project.folder, 'readme.mjs')).toBe(code.match(/(?<=^\/\/ ).*\n/gm).join(''));
  });

  test("the batch service runs on the project's Fastify", async () => {
    expect(await use(project.folder, 'import', 'server')).toEqual(greeting);
  });
});

describe('on the lowest versions', () => {
  let folder: string;

  beforeAll(async () => {
    ({ folder } = await projectWith('lowest', {
      ...Object.fromEntries(peers.map(([name, { lowest }]) => [name, lowest])),
      '@opentelemetry/api': '1.7.0',
      '@opentelemetry/sdk-metrics': '1.18.1',
      rxjs: '7.5.0',
      'fp-ts': '2.13.0',
    }));
  });

  describe.for(builds)('through %s', (build) => {
    test.for([
      ['threads', { value: [2, 1] }],
      ['sqlite', greeting],
      ['server', greeting],
      ['otel', { value: { submitted: 1, timed: 1, firstBucket: 0.001 } }],
    ] as const)('%s does its work', async ([entry, outcome]) => {
      expect(await use(folder, build, entry)).toEqual(outcome);
    });

    test.skipIf(lacksRedis('A job on the lowest BullMQ'))('bullmq does its work', async ({ onTestFinished }) => {
      const redis = await startRedis();
      onTestFinished(() => redis.stop());

      expect(await use(folder, build, 'bullmq', JSON.stringify(redis.connection))).toEqual(greeting);
    });
  });
});

// The package takes only types from fp-ts, so this is what tries its version. Where resolution obeys `exports`, rxjs
// before 7.5.5 gives no types, and fp-ts 2.13.0 hides `lib/Either.js`.
test.for([
  { module: 'commonjs', resolution: 'node', rxjs: '7.5.0', fpTs: '2.13.0' },
  { module: 'node16', resolution: 'node16', rxjs: '7.5.5', fpTs: '2.13.1' },
  { module: 'esnext', resolution: 'bundler', rxjs: '7.5.5', fpTs: '2.13.1' },
])('typical programs compile on rxjs $rxjs and fp-ts $fpTs, with $resolution resolution', async (setting) => {
  const { module, resolution, rxjs, fpTs } = setting;
  const versions = { rxjs, 'fp-ts': fpTs, typescript: '5.0.2', '@types/node': '18.16.0' };
  const { folder } = await projectWith(`lowest-types-${resolution}`, versions);
  await cp(join(folder, 'typical.ts'), join(folder, 'typical.mts'));
  const flags = ['--noEmit', '--strict', '--target', 'es2020', '--module', module, '--moduleResolution', resolution];

  expect(await node(folder, 'node_modules/typescript/bin/tsc', ...flags, 'typical.ts', 'typical.mts')).toBe('');
});

describe('one version below the lowest', () => {
  let folder: string;

  beforeAll(async () => {
    const versions = { bullmq: '5.81.6', fastify: '4.19.2', ioredis: '5.4.1', libsql: '0.3.19', piscina: '4.8.0' };
    expect(Object.keys(versions)).toEqual(peers.map(([name]) => name));
    ({ folder } = await projectWith('below', versions));
  });

  describe.for(builds)('through %s', (build) => {
    test('threads names the version found and those it takes', async () => {
      expect(await use(folder, build, 'threads')).toEqual({
        error: 'rxjs-sluice/threads cannot use piscina 4.8.0: it takes 4.9.0 or later. Run: npm install piscina@latest',
      });
    });

    test('bullmq names both of its peers, before it connects', async () => {
      const nowhere = JSON.stringify({ path: join(folder, 'no-redis.sock') });

      expect(await use(folder, build, 'bullmq', nowhere)).toEqual({
        error:
          'rxjs-sluice/bullmq cannot use bullmq 5.81.6: it takes 6.0.0 or later, below 7. ' +
          'Nor can it use ioredis 5.4.1: it takes 5.4.2 or later. Run: npm install bullmq@6 ioredis@latest',
      });
    });

    test('sqlite minds libsql only where Node has no SQLite', async () => {
      const error =
        'rxjs-sluice/sqlite cannot use libsql 0.3.19: it takes 0.4.0 or later. Run: npm install libsql@latest';

      expect(await use(folder, build, 'sqlite')).toEqual(needsLibsql ? { error } : greeting);
    });

    test('server names Fastify, and libsql where it needs that', async () => {
      const rest = needsLibsql
        ? 'Nor can it use libsql 0.3.19: it takes 0.4.0 or later. Run: npm install fastify@latest libsql@latest'
        : 'Run: npm install fastify@latest';

      expect(await use(folder, build, 'server')).toEqual({
        error: `rxjs-sluice/server cannot use fastify 4.19.2: it takes 4.20.0 or later. ${rest}`,
      });
    });
  });
});
