import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { connect } from '../../../integrations/sqlite/driver.js';
import { serve } from './serve.js';
import { newFolder, startWebhook, until } from './support.js';

const dump = readFileSync(new URL('each-state.sql', import.meta.url), 'utf8');
const good = (key) => ({ key, value: [key] });
const bad = { key: 'bad', value: null, error: 'The webhook answered 422: no' };

it("opens a released version's folder with a job in each state, and finishes it", async () => {
  const [data, hook] = [newFolder(), await startWebhook()];
  const db = await connect(join(data, 'batches.db'));
  db.exec(`PRAGMA journal_mode = WAL; ${dump.replaceAll('http://hooks.invalid/hook', hook.url)}`);
  const ids = db.all('SELECT id FROM jobs ORDER BY seq').map(({ id }) => id);
  const server = await serve(data);
  const [empty, open, complete, done, deleted] = ids.map(server.job);

  expect(await empty.get()).toMatchObject({ state: 'open', inputs: 0 });
  expect(await done.get()).toMatchObject({ state: 'done', inputs: 2, outputs: 2, failed: 1 });
  expect((await done.put('[{"key": "Zoë", "value": [ "Zo\\u00eb" ]}]')).status).toBe(201);
  expect((await open.put([{ key: 'good', value: 'other' }])).status).toBe(409);
  for (const job of [empty, open]) await job.put([good('new')]).then(job.complete);
  expect((await empty.output()).json).toEqual([good('new')]);
  expect((await open.output()).json).toEqual(['good', 'new', 'slow'].map(good));
  expect((await complete.output()).json).toEqual([bad, good('good'), good('slow')]);
  expect((await done.output()).json).toEqual([good('Zoë'), bad]);
  expect((await deleted.output()).status).toBe(404);
  expect(hook.calls.map(({ key }) => key).sort()).toEqual(['new', 'new', 'slow', 'slow']);
  expect(hook.calls.every(({ headers }) => headers['pmmap-auth'] === 'sesame')).toBe(true);
  await until(() => !db.get('SELECT 1 FROM jobs WHERE deleted'));
  db.close();
});

it('opens a folder whose jobs have a patience, and finishes it', async () => {
  const [data, hook] = [newFolder(), await startWebhook()];
  const db = await connect(join(data, 'batches.db'));
  const stored = readFileSync(new URL('with-patience.sql', import.meta.url), 'utf8');
  db.exec(`PRAGMA journal_mode = WAL; ${stored.replaceAll('http://hooks.invalid/hook', hook.url)}`);
  const ids = db.all('SELECT id FROM jobs ORDER BY seq').map(({ id }) => id);
  db.close();
  const server = await serve(data);
  const finish = (job) => job.complete().then(async () => (await job.output()).json);

  expect(await Promise.all(ids.map(server.job).map(finish))).toEqual([
    [],
    [good('good'), good('slow')],
    [bad, good('good'), good('slow')],
    [good('Zoë'), bad],
  ]);
  expect(hook.calls.map(({ key }) => key)).toEqual(['slow', 'slow']);
});
