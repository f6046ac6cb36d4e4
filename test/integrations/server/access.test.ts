import { chmodSync, existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { hostRule } from '../../../integrations/server/hosts.js';
import { serverSettings } from '../../../integrations/server/options.js';
import { clientOf, never, newFolder, numbered, startServer, startWebhook, until } from './support.js';

describe('without a token', () => {
  it.for([
    ['Origin', 'https://page.invalid'],
    ['Origin', 'null'],
    ['Sec-Fetch-Site', 'cross-site'],
    ['Host', 'page.invalid:8080'],
    ['Host', '127.0.0.1.page.invalid'],
  ])('refuses %s: %s', async ([field, value]) => {
    const [server, { url }] = [await startServer(), await startWebhook()];
    expect(await server.send('POST', '/job', { url }, { [field]: value })).toMatchObject({
      status: 403,
      json: { field },
    });
  });

  it.for(['localhost', 'LOCALHOST:80', '[::1]:8080', '127.0.0.1'])('takes the Host %s', async (Host) => {
    expect((await (await startServer()).send('GET', '/metrics', undefined, { Host })).status).toBe(200);
  });
});

it('with a token, needs it for all but liveness, and logs no secret', async () => {
  const [server, hook] = [
    await startServer({ token: 'hush-token' }),
    await startWebhook((_, out) => out.writeHead(400).end('hush')),
  ];
  for (const headers of [{}, { Authorization: 'Bearer hush' }, { Authorization: 'hush-token' }]) {
    for (const path of ['/metrics', '/job/a', '/nowhere'])
      expect(await server.send('GET', path, undefined, headers)).toMatchObject({
        status: 401,
        json: { field: 'Authorization' },
      });
  }
  expect((await server.send('GET', '/healthz')).status).toBe(200);

  const client = clientOf(server.url, { Authorization: 'Bearer hush-token', Host: 'batches.invalid' });
  expect((await client.run({ url: `${hook.url}?key=hush`, secret: 'hush' }, [{ key: 'hush' }])).status).toBe(200);
  expect(server.lines).not.toEqual([]);
  expect(server.lines.join()).not.toContain('hush');
});

// The settings alone are checked, so that a failure of this test opens no port to the network.
it.for([
  [{}, 'a token (--token) and allowed webhook hosts'],
  [{ token: 't', allowHosts: [] }, 'needs allowed webhook hosts'],
  [{ allowHosts: ['hooks.invalid'] }, 'needs a token'],
])('off loopback, refuses the options %j', ([options, cause]) => {
  for (const host of ['0.0.0.0', '::', 'batches.invalid']) {
    expect(() => serverSettings({ host, ...options })).toThrow(cause);
    expect(serverSettings({ host, token: 't', allowHosts: ['hooks.invalid'] }).host).toBe(host);
  }
});

describe('allowed hosts', () => {
  it.for([
    ['Hooks.invalid', 'https://hooks.invalid:8443/', 'https://hooks.invalid@other.invalid/'],
    ['hooks.invalid:443', 'https://hooks.invalid/', 'http://hooks.invalid/'],
    ['hooks.invalid:80', 'http://hooks.invalid/', 'https://hooks.invalid/'],
    ['*.hooks.invalid', 'http://a.b.hooks.invalid/', 'http://myhooks.invalid/'],
    ['[::1]:9', 'http://[0::1]:9/', 'http://[::1]/'],
  ])('%s matches %s and not %s', ([entry, ...urls]) => {
    expect(urls.map((url) => hostRule(entry)(new URL(url)))).toEqual([true, false]);
  });

  it.for(['', '*', 'http://hooks.invalid', 'a.*.invalid'])('%j is none', (entry) => {
    expect(() => hostRule(entry)).toThrow('host, host:port or *.domain');
  });

  it('hold for new jobs and for stored ones, which lose nothing', async () => {
    let answer = never;
    const [listed, other] = [await startWebhook(), await startWebhook((call) => answer(call))];
    const first = await startServer();
    const job = await first.create({ url: other.url });
    await job.put(numbered(1));
    await job.complete();
    await until(() => other.calls.length);
    await first.close();

    const strict = await startServer({ data: first.data, allowHosts: [`127.0.0.1:${listed.port}`] });
    const refused = { status: 403, json: { field: 'url' } };
    expect(await strict.send('POST', '/job', { url: other.url })).toMatchObject(refused);
    expect(await strict.job(job.id).output()).toMatchObject(refused);
    expect((await strict.run({ url: listed.url }, numbered(1))).json).toEqual(numbered(1));
    expect(other.calls).toHaveLength(1);
    await strict.close();

    answer = ({ body }) => body;
    expect((await (await startServer({ data: first.data })).job(job.id).output()).json).toEqual(numbered(1));
  });
});

describe('the data folder', () => {
  const modeOf = (...path) => statSync(join(...path)).mode & 0o777;

  it('is private, whether it is made or found empty', async () => {
    const found = newFolder();
    chmodSync(found, 0o755);
    for (const data of [found, join(newFolder(), 'a', 'b')]) {
      await startServer({ data });
      expect(modeOf(data)).toBe(0o700);
      expect(new Set(readdirSync(data).map((name) => modeOf(data, name)))).toEqual(new Set([0o600]));
    }
  });

  it('is not taken over if it is shared and has other files', async () => {
    const data = newFolder();
    chmodSync(data, 0o755);
    writeFileSync(join(data, 'notes.txt'), '');

    await expect(startServer({ data })).rejects.toThrow('open to other users');
    expect([modeOf(data), existsSync(join(data, 'lock'))]).toEqual([0o755, false]);
  });
});
