// What RFC 9110 asks of the routes: methods (9.3.2, 15.5.6), Expect (10.1.1) and Retry-After (10.2.3).
import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { never, numbered, startServer, startWebhook, until } from './support.js';

async function withDoneJob() {
  const [server, hook] = [await startServer(), await startWebhook()];
  const job = await server.create({ url: hook.url });
  await job.put(numbered(2)).then(job.complete).then(job.output);
  return { server, job, hook };
}

it('answers HEAD wherever it answers GET, with the same status and type', async () => {
  const { server, job } = await withDoneJob();
  const paths = [`/job/${job.id}`, `/job/${job.id}/output`, '/job/none', '/job/none/output', '/metrics', '/healthz'];
  for (const path of paths) {
    const [get, head] = [await fetch(server.url + path), await fetch(server.url + path, { method: 'HEAD' })];
    const summary = ({ status, headers }) => [status, headers.get('content-type'), headers.get('content-length')];

    expect([path, ...summary(head)]).toEqual([path, ...summary(get)]);
    expect([await head.text(), await get.text()]).toEqual(['', expect.stringMatching(/\S/)]);
  }
});

it.for([
  ['GET', '/job', 'POST'],
  ['POST', '/job/a', 'GET, HEAD, DELETE'],
  ['POST', '/job/a/input?x=/', 'PUT'],
  ['PUT', '/job/a/complete', 'POST'],
  ['GET', '/job/a/retry', 'POST'],
  ['DELETE', '/job/a/output', 'GET, HEAD'],
  ['OPTIONS', '/metrics', 'GET, HEAD'],
  ['PROPFIND', '/healthz', 'GET, HEAD'],
])('answers %s %s with 405, and allows %s', async ([method, path, allow]) => {
  const server = await startServer();
  expect(await server.send(method, path)).toMatchObject({ status: 405, headers: { allow }, json: { field: 'method' } });
  expect((await server.send(method, `/more${path}`)).status).toBe(404);
});

/** Sends the body only if it is asked for. */
async function putExpecting(url, body, headers = {}) {
  const length = { 'Content-Length': body.length };
  const outgoing = request(url, { method: 'PUT', headers: { Expect: '100-continue', ...length, ...headers } });
  let wasAsked = false;
  outgoing.on('continue', () => (wasAsked = true));
  outgoing.on('continue', () => outgoing.end(body)).flushHeaders();
  const [response] = await once(outgoing, 'response');
  const { field } = await json(response);
  outgoing.on('error', () => {}).destroy();
  return [wasAsked, response.statusCode, field];
}

it('asks for a body only if the headers do not rule it out', async () => {
  const [server, { url }] = [await startServer(), await startWebhook()];
  const input = `${server.url}/job/${(await server.create({ url })).id}/input`;

  expect(await putExpecting(input, '[]')).toEqual([true, 201, undefined]);
  expect(await putExpecting(input, '', { 'Content-Length': 100e6 })).toEqual([false, 413, 'body']);
  expect(await putExpecting(input, '[]', { Origin: 'null' })).toEqual([false, 403, 'Origin']);
  expect(await putExpecting(input, '[]', { 'Content-Encoding': 'gzip' })).toEqual([false, 415, 'Content-Encoding']);
  expect(await putExpecting(input, '[]', { Expect: 'miracles' })).toEqual([false, 417, 'Expect']);
  expect(await putExpecting(`${server.url}/job/none/input`, '[]')).toEqual([false, 404, 'id']);
  expect(await putExpecting(`${server.url}/job`, '[]')).toEqual([false, 405, 'method']);
});

it('says when to come again, as it stops', async () => {
  const [server, hook] = [await startServer(), await startWebhook(never)];
  const job = await server.create({ url: hook.url });
  const output = job.output();
  await job.put(numbered(1));
  await until(() => hook.calls.length);
  await server.close();

  expect(await output).toMatchObject({ status: 503, headers: { 'retry-after': '5' } });
});

it('accepts a PUT that is repeated after complete, unless it would change the job', async () => {
  const { job, hook } = await withDoneJob();
  const refused = { status: 400, json: { field: 'state' } };

  expect(await job.put(numbered(2))).toMatchObject({ status: 201, json: { inputs: 2, state: 'done' } });
  expect(await job.put(numbered(3))).toMatchObject(refused);
  expect(await job.put([{ key: '000000', value: 'other' }])).toMatchObject(refused);
  expect([(await job.output()).json, hook.calls.length]).toEqual([numbered(2), 2]);
});
