import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { gate, never, numbered, startServer, startWebhook, until } from './support.js';

it('takes a job through its states, and lets each step be repeated', async () => {
  const { open, opened } = gate();
  const [server, hook] = [await startServer(), await startWebhook(({ body }) => opened.then(() => body))];
  const made = await server.send('POST', '/job', { url: hook.url, secret: 'sesame', concurrency: 2, maxsize: 9 });
  const fresh = { id: expect.any(String), inputs: 0, outputs: 0, url: hook.url, failed: 0, state: 'open' };
  expect([made.status, made.json]).toEqual([201, fresh]);

  const job = server.job(made.json.id);
  const early = job.output();
  for (const inputs of [numbered(2), numbered(3)]) {
    expect(await job.put(inputs)).toMatchObject({ status: 201, json: { inputs: inputs.length } });
  }
  await until(() => hook.calls.length === 2);
  for (const _ of [1, 2]) expect(await job.complete()).toMatchObject({ status: 200, json: { state: 'complete' } });
  expect(await job.put(numbered(1, 9))).toMatchObject({ status: 400, json: { field: 'state' } });

  open();
  for (const output of [await early, await job.output()])
    expect([output.status, output.json]).toEqual([200, numbered(3)]);
  expect(await job.get()).toEqual({ ...fresh, inputs: 3, outputs: 3, state: 'done' });
  expect(hook.calls).toHaveLength(3);
});

it('completes an empty job', async () => {
  const [server, hook] = [await startServer(), await startWebhook()];
  expect((await server.run({ url: hook.url }, [])).json).toEqual([]);
});

it('answers 404 for an unknown id or route, but 200 to a DELETE', async () => {
  const server = await startServer();
  for (const job of ['nobody', '%00', 'x'.repeat(5_000)].map(server.job)) {
    for (const reply of [await job.put([]), await job.complete(), await job.output()])
      expect(reply).toMatchObject({ status: 404, json: { field: 'id' } });
    expect((await job.delete()).status).toBe(200);
  }
  expect(await server.send('GET', '/jobs')).toMatchObject({ status: 404, json: { field: 'path' } });
  expect(await server.send('GET', '/job/%zz')).toMatchObject({ status: 400, json: { field: 'path' } });
});

it("sorts outputs by their keys' UTF-8 bytes, across pages and with large values", async () => {
  const [server, hook] = [await startServer(), await startWebhook()];
  // In UTF-16 the emoji would come before the full-width letter.
  const last = ['A', 'a', 'a\0', 'a\0b', 'é', 'Ａ', '😀'].map((key) => ({ key, value: key.repeat(5_000) }));
  const sorted = [...numbered(1_200), ...last];

  expect((await server.run({ url: hook.url }, sorted.toReversed())).json).toEqual(sorted);
});

it('holds the reply to a PUT while more than maxsize inputs wait, and no other request', async () => {
  const gates = numbered(5).map(gate);
  const [server, hook] = [await startServer(), await startWebhook(({ body }) => gates[body].opened)];
  const job = await server.create({ url: hook.url, concurrency: 1, maxsize: 2 });
  let reply;
  void job.put(numbered(5)).then((given) => (reply = given));
  gates[0].open();
  await until(() => hook.calls.length === 2);

  expect(await job.get()).toMatchObject({ inputs: 5, outputs: 1 });
  expect(reply).toBeUndefined();
  gates[1].open();
  await until(() => reply);
  expect(reply).toMatchObject({ status: 201, json: { outputs: 2 } });
});

it('on DELETE aborts the calls, tells those who wait, and erases the data', async () => {
  const [server, hook] = [await startServer(), await startWebhook(never)];
  const other = await server.create({ url: hook.url, secret: 'kept-secret' });
  const job = await server.create({ url: hook.url, secret: 'erased-secret', concurrency: 2, maxsize: 0 });
  const waiting = [job.output(), job.put(numbered(6_000).map(({ key }) => ({ key, value: 'erased-value' })))];
  await until(() => hook.calls.length === 2);
  expect((await job.delete()).status).toBe(200);

  expect(await Promise.all(waiting)).toMatchObject([{ status: 404 }, { status: 404 }]);
  await until(() => hook.open === 0);
  expect(hook.calls).toHaveLength(2);
  expect(await other.get()).toMatchObject({ state: 'open' });
  const stored = readdirSync(server.data).map((name) => readFileSync(join(server.data, name), 'latin1'));
  expect(stored.join().match(/(kept|erased)-\w{5,6}/g)).toEqual(['kept-secret']);
});

it('limits the jobs that are open, and does not count those that are done', async () => {
  const [server, { url }] = [await startServer(), await startWebhook()];
  const replies = [];
  while (replies.length <= 1_000)
    replies.push(...(await Promise.all(numbered(77).map(() => server.send('POST', '/job', { url })))));

  expect(replies.filter(({ status }) => status !== 201)).toMatchObject([{ status: 429, json: { field: 'jobs' } }]);
  await server.job(replies[0].json.id).complete();
  expect((await server.send('POST', '/job', { url })).status).toBe(201);
});

it('serves liveness and metrics', async () => {
  const server = await startServer();
  const hook = await startWebhook(({ body }, response) =>
    response.writeHead(+body ? 200 : 503, { 'Retry-After': 0 }).end(),
  );
  await server.run({ url: hook.url, retries: 2 }, numbered(3));
  await server.create({ url: hook.url });

  expect((await server.send('GET', '/healthz')).status).toBe(200);
  expect((await server.send('GET', '/metrics')).text.split('\n')).toEqual(
    expect.arrayContaining([
      'sluice_jobs_open 1',
      'sluice_inputs_total 3',
      'sluice_outputs_total{outcome="succeeded"} 2',
      'sluice_outputs_total{outcome="failed"} 1',
      'sluice_retries_total 2',
      'sluice_call_duration_seconds_bucket{le="+Inf"} 5',
    ]),
  );
});
