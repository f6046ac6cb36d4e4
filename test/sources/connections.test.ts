import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, NEVER, of, Subject, throwError } from 'rxjs';
import { fromIterable, mapOrdered, unwrap, writeTo } from 'rxjs-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const error = new Error('lost');
const nodeAbortError = await sleep(0, 0, { signal: AbortSignal.abort() }).catch((reason) => reason);
const failing$ = throwError(() => error);

async function listen(server) {
  server.on('connection', (socket) => onTestFinished(() => void socket.destroy()));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** Each starts a POST, and gives both ends of it. `answer` resolves to the status and the stream of the body. */
const protocols = {
  async 'HTTP/1'() {
    const server = http.createServer();
    const client = http.request({ host: '127.0.0.1', port: await listen(server), method: 'POST' });
    client.on('error', () => {}).flushHeaders();
    const answer = once(client, 'response').then(([body]) => ({ status: body.statusCode, body }));
    answer.catch(() => {});
    const [request, response] = await once(server, 'request');
    return { client, answer, request, response };
  },
  async 'HTTP/2'() {
    const server = http2.createServer();
    const session = http2.connect(`http://127.0.0.1:${await listen(server)}`).on('error', () => {});
    const client = session.request({ ':method': 'POST' }).on('error', () => {});
    const answer = once(client, 'response').then(([headers]) => ({ status: headers[':status'], body: client }));
    answer.catch(() => {});
    const [request, response] = await once(server, 'request');
    return { client, answer, request, response };
  },
};

/** Sends one line, and fails once the reader has it. Resolves to how the reader's stream ended. */
async function failMidway(sink, reader, reason) {
  const source = new Subject();
  const outcome = writeTo(source, sink).catch((cause) => [cause]);
  source.next('a\n');
  const body = await reader;
  await once(body, 'data');
  const ending = once(body, 'end').then(
    () => 'whole',
    () => 'broken',
  );
  source.error(reason);
  expect(await outcome).toEqual([reason]);
  return ending;
}

describe.for(Object.keys(protocols))('over %s', (protocol) => {
  const open = protocols[protocol];

  it('the handler can answer if the source errors, or the signal aborts, before the first byte', async () => {
    for (const [source, signal] of [[failing$], [NEVER, AbortSignal.abort(error)]]) {
      const { answer, response } = await open();
      await expect(writeTo(source, response, { signal })).rejects.toBe(error);
      await new Promise(setImmediate);
      response.writeHead(502).end('no rows');
      const { status, body } = await answer;
      expect([status, await text(body)]).toEqual([502, 'no rows']);
    }
  });

  it('a handler that just ends the response does not report success', async () => {
    const { answer, response } = await open();
    await writeTo(failing$, response).catch(() => response.end());
    expect((await answer).status).toBe(500);
  });

  it('a response that nobody takes over is destroyed, and one with a new status is not', async () => {
    const [forgotten, taken] = [await open(), await open()];
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => void vi.useRealTimers());
    for (const { response } of [forgotten, taken]) await writeTo(failing$, response).catch(() => {});
    taken.response.statusCode = 200;
    vi.advanceTimersByTime(5_000);
    vi.useRealTimers();
    await writeTo(of('backup'), taken.response);

    await expect(forgotten.answer).rejects.toThrow();
    expect(await text((await taken.answer).body)).toBe('backup');
  });

  it.for([error, undefined, nodeAbortError])('half an output is broken off, after %s', async (reason) => {
    const { answer, response } = await open();
    expect(
      await failMidway(
        response,
        answer.then(({ body }) => body),
        reason,
      ),
    ).toBe('broken');
  });

  it.for([0, 20_000_000])('the client gets 400 for a bad row, and can send %i more bytes', async (size) => {
    const { client, answer, request, response } = await open();
    client.write('bad\n');
    const rows$ = fromIterable(request).pipe(
      mapOrdered(() => Promise.reject(error)),
      unwrap(),
    );
    await expect(writeTo(rows$, () => {})).rejects.toBe(error);
    await new Promise((resolve) => client.end(Buffer.alloc(size), resolve));
    response.writeHead(400).end();

    expect((await answer).status).toBe(400);
    await expect(firstValueFrom(fromIterable(request))).rejects.toThrow('can be read only once');
  });
});

it('the body of a response that a client has received is destroyed on unsubscribe', async () => {
  const { answer, response } = await protocols['HTTP/1']();
  response.write('a');
  await firstValueFrom(fromIterable((await answer).body));
  await once(response, 'close');
});

it('half an output is broken off on a bare socket', async () => {
  const server = net.createServer();
  const client = net.connect(await listen(server), '127.0.0.1');
  const [socket] = await once(server, 'connection');
  expect(await failMidway(socket, client, error)).toBe('broken');
});

it('half an output is broken off over HTTP/1.0, which has no chunks', async () => {
  const server = http.createServer();
  const client = net.connect(await listen(server), '127.0.0.1');
  client.write('GET / HTTP/1.0\r\n\r\n');
  const [, response] = await once(server, 'request');
  expect(await failMidway(response, client, error)).toBe('broken');
});

it('a handler can still respond on a bare HTTP/2 stream', async () => {
  const { answer, response } = await protocols['HTTP/2']();
  await expect(writeTo(failing$, response.stream)).rejects.toBe(error);
  response.stream.respond({ ':status': 502 }, { endStream: true });
  expect((await answer).status).toBe(502);
});
