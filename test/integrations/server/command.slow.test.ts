import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { readCommandLine } from '../../../integrations/server/commandLine.js';
import { launch } from '../../support/launch.js';
import { clientOf, gate, never, newFolder, numbered, startWebhook, until } from './support.js';

const cli = join(import.meta.dirname, '../../../integrations/server/cli.ts');
const command = (data, ...args) =>
  launch([process.execPath, '--import', 'tsx', cli, ...args], { env: { SLUICE_PORT: '0', SLUICE_DATA: data } });

async function serve(data, ...flags) {
  const child = command(data, 'serve', ...flags);
  return { ...child, ...clientOf(await child.printed(/Listening on (\S+)\n/)) };
}

it('after SIGKILL gives every acknowledged input one output, and repeats only calls in flight', async () => {
  const [concurrency, kills, each] = [4, 4, 300];
  const [data, hook] = [newFolder(), await startWebhook(({ body }) => sleep(body % 3, body))];
  let server = await serve(data);
  const { id } = await server.create({ url: hook.url, concurrency });
  for (let round = 0; round < kills; round++) {
    const before = hook.calls.length;
    expect((await server.job(id).put(numbered(each, round * each))).status).toBe(201);
    await until(() => hook.calls.length >= before + round * 40);
    await server.kill('SIGKILL');
    server = await serve(data);
  }
  await server.job(id).complete();

  expect((await server.job(id).output()).json).toEqual(numbered(kills * each));
  expect(await server.job(id).get()).toMatchObject({ inputs: kills * each, outputs: kills * each });
  expect(hook.calls.length - kills * each).toBeLessThanOrEqual(kills * concurrency);
});

it('on SIGTERM stores a call that ends in time, aborts one that does not, and exits with 0', async () => {
  const { open, opened } = gate();
  let slow = never;
  const [data, hook] = [newFolder(), await startWebhook(({ body }) => (+body ? slow() : opened.then(() => body)))];
  const server = await serve(data, '--drain', '2000');
  const job = await server.create({ url: hook.url, timeout: 3_600_000 });
  await job.put(numbered(2));
  await job.complete();
  await until(() => hook.calls.length === 2);
  void server.kill('SIGTERM');
  await server.printed(/Stopping/);
  open();
  expect(await server.ended).toMatchObject({ status: 0 });

  slow = () => '1';
  expect((await (await serve(data)).job(job.id).output()).json).toEqual(numbered(2));
  expect(hook.calls.map(({ body }) => +body).sort()).toEqual([0, 1, 1]);
});

it('refuses a folder that another process is serving', async () => {
  const data = newFolder();
  await serve(data);
  expect(await command(data, 'serve').ended).toEqual({
    status: 1,
    output: `rxjs-sluice: Another server is using the data folder ${data}\n`,
  });
});

it.for([
  [['--help'], 0, 'SLUICE_ALLOW_HOST'],
  [[], 2, '"serve"'],
  [['serve', 'hush'], 2, 'only flags'],
  [['serve', '--tokn=hush'], 2, '--tokn'],
  [['serve', '--token', 'hush hush'], 2, 'token must be'],
  [['serve', '--port', '70000'], 2, 'port must be'],
])('answers %j with status %i', async ([args, status, text]) => {
  const ended = await command(newFolder(), ...args).ended;
  expect(ended).toEqual({ status, output: expect.stringContaining(text) });
  expect(ended.output).not.toContain('hush');
});

it('reads each flag from its variable too, and prefers the flag', () => {
  const env = {
    SLUICE_PORT: '1',
    SLUICE_HOST: 'h',
    SLUICE_DATA: 'd',
    SLUICE_TOKEN: 't',
    SLUICE_ALLOW_HOST: 'a, b',
    SLUICE_DRAIN: '2',
  };
  const options = { port: 1, host: 'h', data: 'd', token: 't', allowHosts: ['a', 'b'], drain: 2 };
  expect(readCommandLine(['serve'], env)).toEqual(options);
  expect(readCommandLine('serve --port 3 --allow-host c --allow-host d,e'.split(' '), env)).toEqual({
    ...options,
    port: 3,
    allowHosts: ['c', 'd', 'e'],
  });
});
