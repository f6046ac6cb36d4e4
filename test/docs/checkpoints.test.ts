// Runs the manual's programs with a checkpoint, with only their `declare`d parts filled in.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import ts from 'typescript';
import { expect, onTestFinished, test, vi } from 'vitest';
import { outcomeOf, start } from '../examples/run-example.js';
import { lacksRedis, startRedis } from '../support/redis.js';
import { blocksOf } from './compile.js';

function startProgram(code: string) {
  const program = ts.transpile(code, { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 });
  return start(process.execPath, [
    '--import',
    'tsx',
    '--input-type=module',
    '-e',
    program.replace("'rxjs-sluice'", "'./index.ts'"),
  ]);
}

test.skipIf(lacksRedis("The guide's consumer"))(
  'the consumer passes a bad event, and commits as it stops',
  async () => {
    const server = await startRedis();
    const redis = new Redis(server.connection);
    onTestFinished(() => (redis.disconnect(), server.stop()));
    for (let n = 1; n <= 50; n++) await redis.xadd('events', `${n}-0`, 'account', String(n % 7));
    const [{ code }] = blocksOf('docs/checkpoints.md');
    const apply = `async function apply({ id }) {
    if (id === '9-0') throw new Error('bad');
    await redis.sadd('applied', id);
  }`;

    const consumer = startProgram(
      code.replace('new Redis()', `new Redis(${JSON.stringify(server.connection)})`) + apply,
    );
    const outcome = outcomeOf(consumer);
    await vi.waitFor(async () => expect(await redis.scard('applied')).toBe(49), { timeout: 60_000 });
    consumer.kill('SIGTERM');

    expect(await outcome).toEqual({ exitCode: 0, stdout: '', stderr: '' });
    expect([await redis.get('committed'), await redis.hkeys('dead')]).toEqual(['50-0', ['9-0']]);
  },
);

test('the import resumes with the first batch that had failed', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-resume-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'orders.csv');
  writeFileSync(file, `\uFEFFid\r\n${Array.from({ length: 1_200 }, (_, n) => n + 1).join('\r\n')}`);
  const { code } = blocksOf('docs/streams.md').find((block) => block.code.includes('createCheckpoint('));
  const run = (saved, bad) =>
    outcomeOf(
      startProgram(`
        const progress = { load: async () => ${saved}, save: async (rows) => console.log('saved', rows) };
        async function upsert(rows) {
          if (rows.some(({ record }) => record.id === '${bad}')) throw new Error('down');
          console.log('from', rows[0].record.id);
        }
        ${code.replace("'orders.csv'", JSON.stringify(file)).replace('size: 500', 'size: 500, maxDelay: Infinity')}`),
    );
  const [first, second] = [await run(undefined, 700), await run(500, undefined)];

  expect(first).toMatchObject({ exitCode: 1, stdout: expect.stringContaining('saved 500\n') });
  expect(first.stdout.match(/saved/g)).toHaveLength(1);
  expect(second).toMatchObject({ exitCode: 0, stdout: expect.stringMatching(/^from 501\n[^]*saved 1200\n$/) });
});
