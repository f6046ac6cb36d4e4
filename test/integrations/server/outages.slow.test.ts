import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { launch } from '../../support/launch.js';
import { clientOf, gate, newFolder, numbered, startServer, startWebhook, until } from './support.js';

const answering = (status) => (_, response) => void (response.statusCode = status);
const errorsIn = ({ json }) => json.filter(({ error }) => error);

describe('an outage of the webhook', () => {
  async function command() {
    const cli = join(import.meta.dirname, '../../../integrations/server/cli.ts');
    const env = { SLUICE_PORT: '0', SLUICE_DATA: newFolder() };
    const child = launch([process.execPath, '--import', 'tsx', cli, 'serve'], { env });
    return { ...child, ...clientOf(await child.printed(/Listening on (\S+)\n/)) };
  }

  it.for(['503', 'refused connections'])('of %s costs no input or retry, and is shown', async (kind) => {
    let isUp = false;
    const hook = createServer((request, response) => (isUp ? request.pipe(response) : response.writeHead(503).end()));
    onTestFinished(() => void hook.close().closeAllConnections());
    await once(hook.listen(0, '127.0.0.1'), 'listening');
    const { port } = hook.address();
    const server = await command();
    const job = await server.create({
      url: `http://127.0.0.1:${port}`,
      concurrency: 50,
      retries: 0,
      patience: 300_000,
    });
    if (kind !== '503') hook.close();
    await job.put(numbered(300));
    await job.complete();
    await server.printed(/(waits for its webhook)/);

    expect(await job.get()).toMatchObject({ failed: 0, waitingSince: expect.any(String) });
    expect((await server.send('GET', '/metrics')).text).toContain('\nsluice_jobs_waiting 1\n');
    isUp = true;
    if (kind !== '503') hook.listen(port, '127.0.0.1');
    expect((await job.output()).json).toEqual(numbered(300));
    expect(await job.get()).not.toHaveProperty('waitingSince');
    await server.printed(/(has its webhook back)/);
  });

  it('is waited out by default', async () => {
    const [server, hook] = [await startServer(), await startWebhook(answering(502))];
    const job = await server.create({ url: hook.url });
    await job.put(numbered(20));
    await until(async () => (await job.get()).waitingSince);

    expect((await job.get()).failed).toBe(0);
  });

  it('fails the inputs once patience has run out', async () => {
    const [server, hook] = [await startServer(), await startWebhook(answering(503))];

    expect(errorsIn(await server.run({ url: hook.url, retries: 0, patience: 300 }, numbered(30)))).toHaveLength(30);
    expect(server.lines.join()).toContain('no more patience');
  });

  it.for([
    ['a job that sets retries', 503, { retries: 1 }],
    ['a 500', 500, { retries: 1, patience: 300_000 }],
  ])('is not waited out for %s', async ([, status, fields]) => {
    const [server, hook] = [await startServer(), await startWebhook(answering(status))];

    expect(errorsIn(await server.run({ url: hook.url, ...fields }, numbered(8)))).toHaveLength(8);
    expect(hook.calls).toHaveLength(16);
  });
});

describe('POST /job/{id}/retry', () => {
  const failing = (keys) => (call, response) => (keys.has(call.key) ? answering(422)(call, response) : call.body);

  it("runs a done job's failed inputs again, and keeps the other outputs", async () => {
    const broken = new Set(['000001', '000003']);
    const [server, hook] = [await startServer(), await startWebhook(failing(broken))];
    const job = await server.create({ url: hook.url });
    await job.put(numbered(5));
    await job.complete();
    expect(errorsIn(await job.output())).toHaveLength(2);
    broken.clear();
    const replies = await Promise.all([1, 2].map(() => server.send('POST', `/job/${job.id}/retry`)));

    expect(replies).toMatchObject(Array(2).fill({ status: 200, json: { failed: 0 } }));
    expect((await job.output()).json).toEqual(numbered(5));
    expect([hook.calls.length, await job.get()]).toMatchObject([7, { outputs: 5, failed: 0, state: 'done' }]);
    expect((await server.send('POST', '/job/unknown/retry')).status).toBe(404);
  });

  it('does so while the job runs, and repeats no call in flight', async () => {
    const [broken, { open, opened }] = [new Set(['000000']), gate()];
    const hook = await startWebhook((call, response) =>
      call.key === '000001' ? opened.then(() => call.body) : failing(broken)(call, response),
    );
    const server = await startServer();
    const job = await server.create({ url: hook.url });
    await job.put(numbered(2));
    await job.complete();
    await until(async () => (await job.get()).failed === 1);
    broken.clear();
    await server.send('POST', `/job/${job.id}/retry`);
    await until(async () => (await job.get()).outputs === 1);
    open();

    expect([(await job.output()).json, hook.calls.length]).toEqual([numbered(2), 3]);
  });
});
