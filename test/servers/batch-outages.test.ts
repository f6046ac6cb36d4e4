// Bad inputs, rate limits and outages of a webhook. Backoffs are real, so the tests of this file run side by side.
import { once } from 'node:events';
import { createServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, it } from 'vitest';
import { never, numbered, startServer, startWebhook, until } from '../integrations/server/support.js';
import { makeCertificate } from '../support/servers.js';

const answering = (status, headers?) => (_, response) => response.writeHead(status, headers).end();
const troubles = {
  'a 502': answering(502),
  'a dropped connection': (_, response) => response.destroy(),
  'a 429 with Retry-After': answering(429, { 'Retry-After': 1 }),
};
const failedValues = ({ json }) => json.flatMap(({ key, error }) => (error ? [Number(key)] : []));
const callsFor = (hook, value) => hook.calls.filter(({ body }) => body === String(value)).length;
const linesWith = (server, text) => server.lines.filter((line) => line.includes(text));

describe.concurrent('the batch service', () => {
  // With the default patience of five minutes, a job that took these for an outage would not end within the test.
  it.for([
    ['a 502', 3_000, 8, (value) => value % 100 === 50],
    ['a dropped connection', 3_000, 8, (value) => value % 100 === 50],
    ['a 429 with Retry-After', 1_500, 8, (value) => value % 100 === 50 && value < 1_200],
    ['a 429 with Retry-After', 50, 1, (value) => value === 0],
    ['a 429 with Retry-After', 300, 8, (value) => value < 8],
    ['a 502', 50, 1, (value) => value === 0],
    ['a dropped connection', 50, 1, (value) => value === 0],
    ['a 502', 100, 2, (value) => value < 2],
    ['a 502', 500, 8, (value) => value >= 100 && value < 112],
  ])('fails only the inputs that always get %s, among %i at a concurrency of %i', async (row, test) => {
    const [trouble, inputs, concurrency, isBad] = row;
    const hook = await startWebhook(
      (call, out) => (isBad(+call.body) ? troubles[trouble](call, out) : call.body),
      test,
    );
    const output = await (await startServer({}, test)).run({ url: hook.url, concurrency }, numbered(inputs));

    test.expect(failedValues(output)).toEqual([...Array(inputs).keys()].filter(isBad));
    test.expect(hook.peak).toBeLessThanOrEqual(concurrency);
  });

  it('gives a bad input the same calls, and the job the same outputs, with patience as without', async (test) => {
    async function run(patience) {
      const hook = await startWebhook(
        (call, out) => (call.body % 50 === 7 ? out.writeHead(502).end() : call.body),
        test,
      );
      const server = await startServer({}, test);
      const { json } = await server.run({ url: hook.url, patience }, numbered(300));
      return { json, calls: hook.calls.length, waits: linesWith(server, 'waits') };
    }
    const [on, off] = await Promise.all([run(300_000), run(0)]);

    test.expect(on).toEqual(off);
    test.expect(on).toMatchObject({ calls: 300 + 6 * 5, waits: [] });
  });

  it.for([8, 50])('loses nothing to a limit of 5 calls a second, at a concurrency of %i', async (concurrency, test) => {
    const admitted = [];
    const hook = await startWebhook((call, response) => {
      if (call.at - (admitted.at(-5) ?? -Infinity) < 1_000) return troubles['a 429 with Retry-After'](call, response);
      admitted.push(call.at);
      return call.body;
    }, test);
    const server = await startServer({}, test);

    test.expect((await server.run({ url: hook.url, concurrency }, numbered(200))).json).toEqual(numbered(200));
    test.expect(linesWith(server, 'pauses')).toHaveLength(1);
  });

  it('starts no call during the pause that a 429 asks for, and says why', async (test) => {
    const hook = await startWebhook(async ({ body }, response) => {
      if (hook.calls.length === 1) return response.writeHead(429, { 'Retry-After': 3 }).end('slow down');
      await until(async () => (await job.get()).waitingFor || hook.calls.length > 2);
      return body;
    }, test);
    const job = await (
      await startServer({}, test)
    ).create({ url: hook.url, concurrency: 2, retries: 0, patience: 60_000 });
    await job.put(numbered(6)).then(job.complete);

    test
      .expect(await until(async () => (await job.get()).waitingFor))
      .toBe('The webhook has asked for a wait of 3 s, with Retry-After. The webhook answered 429: slow down');
    test.expect((await job.output()).json).toEqual(numbered(6));
    test.expect(hook.calls[2].at - hook.calls[0].at).toBeGreaterThan(2_900);
    test.expect(await job.get()).not.toHaveProperty('waitingFor');
  });

  it.for([429, 503])('goes on past one input whose %i says to wait for long', async (status, test) => {
    const wait = { 'Retry-After': status === 429 ? 3_600 : 2 };
    const hook = await startWebhook(
      ({ body }, out) => (body === '20' ? out.writeHead(status, wait).end() : body),
      test,
    );
    const job = await (await startServer({}, test)).create({ url: hook.url, concurrency: status === 429 ? 8 : 1 });
    await job.put(numbered(50));
    await until(async () => (await job.get()).outputs >= 49);

    test.expect(await job.get()).toMatchObject({ outputs: 49, failed: 0 });
    test.expect(callsFor(hook, 20)).toBeLessThan(5);
  });

  it('gives later inputs their own patience, after a bad input has spent most', async (test) => {
    let isUp = true;
    const hook = await startWebhook(({ body }, out) => (isUp && body !== '0' ? body : out.writeHead(502).end()), test);
    const job = await (await startServer({}, test)).create({ url: hook.url, retries: 0, patience: 20_000 });
    await job.put(numbered(1));
    await sleep(17_000);
    isUp = false;
    await job.put(numbered(20, 1)).then(job.complete);
    await sleep(9_000);
    isUp = true;

    test.expect(failedValues(await job.output())).toEqual([0]);
  });

  it('does not take a slow success from before an outage for its end', async (test) => {
    let isUp = false;
    const hook = await startWebhook(async ({ body }, response) => {
      if (body === '0') await until(() => linesWith(server, 'waits for its webhook').length);
      return isUp || body === '0' ? body : response.writeHead(503).end();
    }, test);
    const server = await startServer({}, test);
    const job = await server.create({ url: hook.url });
    await job.put(numbered(30)).then(job.complete);
    await until(async () => (await job.get()).outputs === 1);
    test.expect(linesWith(server, 'back')).toEqual([]);
    isUp = true;

    test.expect((await job.output()).json).toEqual(numbered(30));
    test.expect(linesWith(server, 'back')).toHaveLength(1);
  });

  it('spends its patience on 429s, and then the retries', async (test) => {
    const hook = await startWebhook(troubles['a 429 with Retry-After'], test);
    const output = await (await startServer({}, test)).run({ url: hook.url, retries: 1, patience: 1_500 }, numbered(1));

    test.expect([failedValues(output), hook.calls.length]).toEqual([[0], 4]);
  });

  it.for([1, 3, 8])('loses nothing in an outage at a concurrency of %i, with no retries', async (concurrency, test) => {
    let isUp = true;
    const hook = await startWebhook((call, response) => {
      if (hook.calls.length === 20) isUp = false;
      return isUp ? call.body : response.writeHead(503).end();
    }, test);
    const server = await startServer({}, test);
    const output = server.run({ url: hook.url, concurrency, retries: 0, patience: 300_000 }, numbered(60));
    await until(() => linesWith(server, 'waits for its webhook').length);
    await sleep(8_000);
    isUp = true;

    test.expect((await output).json).toEqual(numbered(60));
    test.expect([linesWith(server, 'waits').length, linesWith(server, 'back').length]).toEqual([1, 1]);
  });

  it('waits when only failing inputs are left, says why, and hands out the rest', async (test) => {
    const hook = await startWebhook(({ body }, out) => (body === '9' ? out.writeHead(502).end('no') : body), test);
    const server = await startServer({}, test);
    const job = await server.create({ url: hook.url, concurrency: 1 });
    await job.put(numbered(10)).then(job.complete);

    test
      .expect(await until(async () => (await job.get()).waitingFor))
      .toBe('The webhook seems to be down. The webhook answered 502: no');
    test.expect((await server.send('GET', `/job/${job.id}/output?wait=false`)).json).toEqual(numbered(9));
  });

  it.for([
    ['/retry', (server, job) => server.send('POST', `/job/${job.id}/retry`)],
    ['a later PUT', (_, job) => job.put(numbered(10, 10))],
  ])('waits afresh after %s, on an open job whose patience is spent', async ([, resume], test) => {
    let isUp = false;
    const hook = await startWebhook(({ body }, response) => (isUp ? body : response.writeHead(503).end()), test);
    const server = await startServer({}, test);
    const job = await server.create({ url: hook.url, retries: 0, patience: 6_000 });
    await job.put(numbered(10));
    await until(async () => (await job.get()).failed === 10);
    const { failed } = (await resume(server, job)).json;
    await until(() => linesWith(server, 'waits for its webhook').length === 2);
    isUp = true;
    await job.complete();

    test.expect(failedValues(await job.output())).toHaveLength(failed);
  });

  it('has the cause in its reply, for a self-signed certificate and for https to a plain port', async (test) => {
    const secure = createServer(makeCertificate());
    await once(secure.listen(0, '127.0.0.1'), 'listening');
    test.onTestFinished(() => void secure.close().closeAllConnections());
    const [server, plain] = [await startServer({}, test), await startWebhook(never, test)];
    async function causeAt(port) {
      const job = await server.create({ url: `https://127.0.0.1:${port}` });
      await job.put(numbered(10));
      return until(async () => (await job.get()).waitingFor);
    }

    test.expect(await causeAt(secure.address().port)).toMatch(/self.signed certificate/);
    test.expect(await causeAt(plain.port)).toMatch(/EPROTO|wrong version number/);
  });

  it('does not take a call that timed out for the end of an outage', async (test) => {
    let answer = answering(503);
    const hook = await startWebhook((call, response) => answer(call, response), test);
    const server = await startServer({}, test);
    const output = server.run({ url: hook.url, timeout: 2_000, retries: 0, patience: 300_000 }, numbered(20));
    await until(() => linesWith(server, 'waits for its webhook').length);
    const hanging = [];
    answer = (call) => (hanging.push(call), never());
    await until(() => hanging.some(({ connection }) => connection.closed) && hanging.at(-1).connection.readable);
    test.expect(linesWith(server, 'back')).toEqual([]);
    answer = ({ body }) => body;

    test.expect((await output).json).toEqual(numbered(20));
    test.expect(linesWith(server, 'back')).toHaveLength(1);
  });

  it('backs off as usual after Retry-After: 0', async (test) => {
    const hook = await startWebhook(answering(500, { 'Retry-After': 0 }), test);
    await (await startServer({}, test)).run({ url: hook.url, retries: 1, concurrency: 30 }, numbered(30));
    const gaps = numbered(30).map(({ key }) => hook.calls.filter((call) => call.key === key).map(({ at }) => at));

    test.expect(callsFor(hook, 0)).toBe(2);
    test.expect(Math.max(...gaps.map(([first, second]) => second - first))).toBeGreaterThan(250);
  });
});
