import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { connect } from '../../../integrations/sqlite/driver.js';
import { gate, never, newFolder, numbered, startServer, startWebhook, until } from './support.js';

async function runSql(data, sql) {
  const db = await connect(join(data, 'batches.db'));
  db.exec(sql);
  db.close();
}

it('on closing stores the calls in flight, answers those who wait, and leaves the rest for the next start', async () => {
  const { open, opened } = gate();
  let busy = true;
  const hook = await startWebhook(({ body }, response) =>
    busy && body === '0' ? response.writeHead(503, { 'Retry-After': 3_600 }).end() : opened.then(() => body),
  );
  const first = await startServer({ drain: 3_600_000 });
  const job = await first.create({ url: hook.url, concurrency: 3, maxsize: 0 });
  const waiting = [job.output(), job.put(numbered(5))];
  await until(() => hook.calls.length === 3);
  await job.complete();
  const closed = first.close();
  expect(await Promise.all(waiting)).toMatchObject([{ status: 503 }, { status: 201 }]);
  open();
  await closed;
  expect(hook.calls).toHaveLength(3);

  busy = false;
  expect((await (await startServer({ data: first.data })).job(job.id).output()).json).toEqual(numbered(5));
  expect(hook.calls.map(({ body }) => +body).sort()).toEqual([0, 0, 1, 2, 3, 4]);
});

it('refuses a second server on its folder, until it has closed', async () => {
  const { data, close } = await startServer();
  await expect(startServer({ data })).rejects.toMatchObject({ name: 'DataInUseError' });
  await close();
  await startServer({ data });
});

it('frees its folder if its port is taken', async () => {
  const [data, { port }] = [newFolder(), await startWebhook(never)];
  await expect(startServer({ data, port })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  await startServer({ data });
});

it('keeps a reply until the store takes it', async () => {
  const { open, opened } = gate();
  const [server, hook] = [await startServer(), await startWebhook(({ body }) => opened.then(() => body))];
  const output = server.run({ url: hook.url }, numbered(1));
  await until(() => hook.calls.length);
  const db = await connect(join(server.data, 'batches.db'));
  db.exec(`CREATE TRIGGER broken BEFORE UPDATE ON items BEGIN SELECT raise(ABORT, 'no room'); END`);
  open();
  await until(() => server.lines.join().includes('no room'));
  db.exec('DROP TRIGGER broken');
  db.close();

  expect([(await output).json, hook.calls.length]).toEqual([numbered(1), 1]);
});

it('says in the job why it waits for the store, and logs each change once', async () => {
  const { open, opened } = gate();
  const [server, hook] = [await startServer(), await startWebhook(({ body }) => opened.then(() => body))];
  const job = await server.create({ url: hook.url });
  await job.put(numbered(20)).then(job.complete);
  await runSql(server.data, `CREATE TRIGGER broken BEFORE UPDATE ON items BEGIN SELECT raise(ABORT, 'no room'); END`);
  open();
  expect(await until(async () => (await job.get()).waitingFor)).toMatch(/^The data folder cannot be .*no room/);
  // Long enough for each of the eight outputs to be tried twice more.
  await sleep(2_500);
  await runSql(server.data, 'DROP TRIGGER broken');

  expect((await job.output()).json).toEqual(numbered(20));
  expect(server.lines.slice(1)).toEqual([expect.stringContaining('waits for'), `Job ${job.id} has its store back`]);
});

const version1 = readFileSync(new URL('version-1.sql', import.meta.url), 'utf8');

it('opens a folder of format 1, finishes its job and purges its deleted one', async () => {
  const [data, hook] = [newFolder(), await startWebhook()];
  await runSql(data, version1.replaceAll('http://hooks.invalid/hook', hook.url));
  const server = await startServer({ data });

  expect((await server.job('unfinished').output()).json).toEqual([
    { key: 'a', value: 'stored' },
    { key: 'b', value: null, error: 'The webhook answered 400' },
    { key: 'c', value: [3] },
  ]);
  expect(await server.job('unfinished').get()).toMatchObject({ inputs: 3, outputs: 3, failed: 1, state: 'done' });
  expect(hook.calls).toMatchObject([{ key: 'c', headers: { 'pmmap-auth': 'sesame' } }]);
  await server.close();
  expect(readFileSync(join(data, 'batches.db'), 'latin1')).not.toContain('doomed');
});

it('refuses a newer format, and leaves it as it is', async () => {
  const data = newFolder();
  await runSql(data, `${version1} PRAGMA user_version = 2`);
  const before = readFileSync(join(data, 'batches.db'));

  await expect(startServer({ data })).rejects.toThrow(/format version 2.*Upgrade/);
  expect(readFileSync(join(data, 'batches.db'))).toEqual(before);
});
