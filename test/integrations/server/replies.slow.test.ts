import { expect, it } from 'vitest';
import { serve } from './serve.js';
import { newFolder, numbered, startWebhook } from './support.js';

it('answers both probes without the token, to GET and HEAD', async () => {
  const { url } = await serve(newFolder(), { env: { SLUICE_TOKEN: 'sesame' } });
  for (const path of ['/healthz', '/readyz']) {
    expect(await (await fetch(url + path)).json()).toEqual({ status: 'ok' });
    expect((await fetch(url + path, { method: 'HEAD' })).status).toBe(200);
  }
  expect((await fetch(`${url}/metrics`)).status).toBe(401);
});

it('gives every JSON reply the bare type, and warns of unknown fields', async () => {
  const [server, { url }] = await Promise.all([serve(newFolder()), startWebhook()]);
  const post = (fields) => server.send('POST', '/job', { url, ...fields });
  const made = await post({ concurency: 1, retry: 0, Secret: 'hush', rate: { limit: 9, per: 1, limt: 2 } });
  const job = server.job(made.json.id);
  const replies = [made, await job.put(numbered(1)), await job.complete(), await job.output(), await job.delete()];
  for (const path of ['/healthz', '/readyz', '/nowhere', '/job/unknown', '/job/%zz'])
    replies.push(await server.send('GET', path));

  expect(replies.map(({ headers }) => headers['content-type'])).toEqual(replies.map(() => 'application/json'));
  expect(made.status).toBe(201);
  expect(made.json.warnings).toEqual([
    'The field "concurency" is unknown, and ignored. Did you mean "concurrency"?',
    'The field "retry" is unknown, and ignored. Did you mean "retries"?',
    'The field "rate.limt" is unknown, and ignored. Did you mean "rate.limit"?',
  ]);
  expect((await post({ MaxSize: 1 })).json).not.toHaveProperty('warnings');

  const many = await post(Object.fromEntries(numbered(30).map(({ key }) => [key + 'x'.repeat(500), 'hush'])));
  expect(many.json.warnings.slice(10)).toEqual(['Further unknown fields: 20.']);
  expect(many.text.length).toBeLessThan(2_500);
  expect(many.text).not.toContain('hush');
});
