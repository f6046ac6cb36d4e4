import { once } from 'node:events';
import * as http from 'node:http';
import * as consumers from 'node:stream/consumers';
import * as rxjs from 'rxjs';
import ts from 'typescript';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as sluice from '../../index.js';
import { blocksOf } from './compile.js';

/** Runs the guide's program with this provider, and gives a function that asks it. */
async function proxyOf(generate) {
  const { code } = blocksOf('docs/api-quotas.md').find((block) => block.code.includes('createServer('));
  const server = http.createServer();
  let pool;
  const modules = {
    rxjs,
    'rxjs-sluice': { ...sluice, createPool: (options) => (pool = sluice.createPool(options)) },
    'node:stream/consumers': consumers,
    'node:http': { createServer: (handler) => server.on('request', handler) },
  };
  const options = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const program = ts.transpile(code.replace('listen(3000', 'listen(0'), options);
  new Function('exports', 'require', 'console', 'generate', program)(
    {},
    (name) => modules[name],
    { warn() {} },
    generate,
  );
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const ask = (signal?) => fetch(`http://127.0.0.1:${server.address().port}`, { method: 'POST', body: 'Hi', signal });
  return { ask, pool };
}

const overloaded = () => Object.assign(new Error('overloaded'), { status: 529 });
const until = (check) => vi.waitFor(check, { timeout: 30_000 });

test('the proxy retries before the first token', async () => {
  let calls = 0;
  const { ask } = await proxyOf(async function* (prompt) {
    if (++calls === 1) throw overloaded();
    yield* [{ text: prompt }, { text: ' there' }];
  });

  expect([await (await ask()).text(), calls]).toEqual(['Hi there', 2]);
});

test('the proxy breaks the connection after a later failure, and does not retry', async () => {
  let calls = 0;
  const seen$ = new rxjs.ReplaySubject();
  const { ask } = await proxyOf(async function* () {
    calls++;
    yield { text: 'Half' };
    await rxjs.firstValueFrom(seen$);
    throw overloaded();
  });
  const response = await ask();
  seen$.next(true);

  await expect(response.text()).rejects.toThrow();
  expect(calls).toBe(1);
});

test('the proxy keeps 20 streams open, and aborts those of clients that leave', async () => {
  const signals = [];
  const { ask, pool } = await proxyOf(async function* (_prompt, _maxTokens, signal) {
    signals.push(signal);
    yield { text: 'Well' };
    await once(signal, 'abort');
  });
  const leave = new AbortController();
  const asked = Promise.allSettled(Array.from({ length: 21 }, () => ask(leave.signal).then((reply) => reply.text())));

  await until(() => expect(pool.stats()).toMatchObject({ running: 20, waitingFor: { reason: 'slot' } }));
  leave.abort();
  await asked;
  await until(() => expect(pool.stats()).toMatchObject({ running: 0, queued: 0 }));
  expect(signals.every(({ aborted }) => aborted)).toBe(true);
});

test('the proxy refunds the tokens that a reply did not use', async () => {
  const { ask, pool } = await proxyOf(async function* () {
    yield { text: 'Yes', tokens: 1 };
  });
  // Without refunds, this would run out after 20 replies.
  pool.setRate({ limit: 1, per: 3_600_000, burst: 20_000 }, { quota: 'output' });

  for (let asked = 0; asked < 30; asked++) expect(await (await ask()).text()).toBe('Yes');
});
