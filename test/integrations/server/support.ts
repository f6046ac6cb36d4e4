import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { createBatchServer } from 'rxjs-sluice/server';
import { onTestFinished } from 'vitest';

export { gate, never, until } from '../jobs/stores.js';

/** Tests that run side by side pass their own context as `test`. */
const current = { onTestFinished };

export function newFolder(test = current) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-server-'));
  test.onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A webhook on loopback. Unless `answer` ends the response itself, what it returns is the body. */
export async function startWebhook(answer = ({ body }, _response): unknown => body, test = current) {
  const hook = { url: '', port: 0, calls: [], open: 0, peak: 0 };
  const server = createServer(async (incoming, response) => {
    hook.peak = Math.max(hook.peak, ++hook.open);
    response.on('close', () => hook.open--);
    const { url, headers, method } = incoming;
    const key = decodeURIComponent(url.split('?')[0].split('/').at(-1));
    const body = String(await buffer(incoming).catch(() => ''));
    const call = { method, url, headers, key, body, connection: incoming.socket, at: performance.now() };
    hook.calls.push(call);
    const reply = await answer(call, response);
    if (!response.writableEnded && reply !== response) response.end(reply);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  test.onTestFinished(() => void server.close().closeAllConnections());
  hook.port = server.address().port;
  hook.url = `http://127.0.0.1:${hook.port}/hook`;
  return hook;
}

export function clientOf(url, usualHeaders = {}) {
  async function send(method, path, body?, headers = {}) {
    const bytes = typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body;
    const outgoing = request(url + path, { method, agent: false, headers: { ...usualHeaders, ...headers } });
    const [response] = await once(outgoing.on('error', () => {}).end(bytes), 'response');
    const text = String(await buffer(response));
    const isJson = response.headers['content-type']?.startsWith('application/json');
    return { status: response.statusCode, headers: response.headers, text, json: isJson && JSON.parse(text) };
  }
  const job = (id) => ({
    id,
    get: async () => (await send('GET', `/job/${id}`)).json,
    put: (inputs, headers?) => send('PUT', `/job/${id}/input`, inputs, headers),
    complete: () => send('POST', `/job/${id}/complete`),
    output: () => send('GET', `/job/${id}/output`),
    delete: () => send('DELETE', `/job/${id}`),
  });
  const create = async (fields) => job((await send('POST', '/job', fields)).json.id);
  return {
    send,
    job,
    create,
    /** Takes a job from start to end, and gives the reply with its outputs. */
    async run(fields, inputs, headers?) {
      const made = await create(fields);
      const put = await made.put(inputs, headers);
      if (put.status !== 201) throw new Error(put.text);
      await made.complete();
      return made.output();
    },
  };
}

export async function startServer({ data = undefined, ...options } = {}, test = current) {
  data ??= newFolder(test);
  const lines = [];
  const server = await createBatchServer({ port: 0, data, drain: 0, log: (line) => lines.push(line), ...options });
  test.onTestFinished(() => server.close());
  return { ...server, ...clientOf(server.url), data, lines };
}

/** Inputs whose keys sort in the order of their values. */
export const numbered = (count, from = 0) =>
  Array.from({ length: count }, (_, n) => ({ key: String(from + n).padStart(6, '0'), value: from + n }));
