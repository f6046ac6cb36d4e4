import { getEventListeners, once } from 'node:events';
import { createWriteStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import * as http2 from 'node:http2';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { concat, NEVER, of, Subject, throwError } from 'rxjs';
import { fromIterable, mapOrdered, unwrap, writeTo } from 'rxjs-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { marbleTest, signalOn } from '../operators/support/marbles.js';
import { range } from '../support/sources.js';

const listenersOf = (sink) => ['drain', 'finish', 'error', 'close'].map((event) => sink.listenerCount(event));

/** An endless source behind a mapper. It counts what was read, and notes whether it was closed. */
function endless(line = (n) => `${n}\n`) {
  const seen = { read: 0, closed: false };
  function* numbers() {
    try {
      for (;;) yield seen.read++;
    } finally {
      seen.closed = true;
    }
  }
  return Object.assign(seen, {
    lines$: fromIterable(numbers()).pipe(
      mapOrdered(async (n) => line(n), 2),
      unwrap(),
    ),
  });
}

function newFile() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-write-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'out.txt');
}

marbleTest(
  'writeTo subscribes at once, and unsubscribes the moment its signal aborts',
  ({ cold, expectSubscriptions }) => {
    const source = cold('--a--b--c|');
    const signal = signalOn(cold('----x'));
    writeTo(source, () => {}, { signal }).catch(() => {});
    expectSubscriptions(source.subscriptions).toBe('^---!');
  },
);

/** Each makes a sink that hands its values to `write`, and says how it was left. */
const sinks = {
  'a Node Writable': (write) => {
    const done = (value, _, callback) =>
      void Promise.resolve(value)
        .then(write)
        .then(() => callback(), callback);
    const sink = new Writable({ objectMode: true, highWaterMark: 2, write: done });
    const state = () => (sink.writableFinished ? 'ended' : sink.destroyed ? 'destroyed' : 'open');
    return { sink, state, isReleased: () => listenersOf(sink).every((count) => count === 0) };
  },
  'a web stream': (write) => {
    let state = 'open';
    const guarded = async (value) =>
      Promise.resolve(value)
        .then(write)
        .catch((error) => ((state = 'destroyed'), Promise.reject(error)));
    const sink = new WritableStream({
      write: guarded,
      close: () => void (state = 'ended'),
      abort: () => void (state = 'destroyed'),
    });
    return { sink, state: () => state, isReleased: () => !sink.locked };
  },
  'a function': (write) => ({ sink: async (value) => write(value), state: undefined, isReleased: () => true }),
};

describe.for(Object.keys(sinks))('writeTo %s', (kind) => {
  it.for([true, false])('resolves when all is written in order, with end: %s', async (end) => {
    const written = [];
    const { sink, state, isReleased } = sinks[kind]((value) => sleep(value % 2).then(() => written.push(value)));
    await writeTo(fromIterable(range(20)), sink, { end });

    expect([written, isReleased()]).toEqual([range(20), true]);
    if (state) expect(state()).toBe(end ? 'ended' : 'open');
  });

  it('reads only a little ahead of a slow sink, and stops at once when that fails', async () => {
    const [source, error] = [endless(), new Error('full')];
    let [written, mostAhead] = [0, 0];
    const { sink, isReleased } = sinks[kind](async () => {
      await sleep(0);
      mostAhead = Math.max(mostAhead, source.read - written);
      if (++written === 100) throw error;
    });

    await expect(writeTo(source.lines$, sink)).rejects.toBe(error);
    expect([source.closed, written, isReleased()]).toEqual([true, 100, true]);
    expect(mostAhead).toBeLessThanOrEqual(12);
  });

  it.for([true, false])("rejects with the source's error, with end: %s", async (end) => {
    const error = new Error('lost');
    const { sink, state, isReleased } = sinks[kind](() => {});

    await expect(
      writeTo(
        concat(
          of(1),
          throwError(() => error),
        ),
        sink,
        { end },
      ),
    ).rejects.toBe(error);
    expect(isReleased()).toBe(true);
    if (state) await vi.waitFor(() => expect(state()).toBe(end ? 'destroyed' : 'open'));
  });

  it('stops on its signal, though a write hangs', async () => {
    const [source, stop] = [endless(), new AbortController()];
    const { sink, isReleased } = sinks[kind](() => (stop.abort('enough'), new Promise(() => {})));

    await expect(writeTo(source.lines$, sink, { signal: stop.signal })).rejects.toBe('enough');
    expect([source.closed, isReleased(), getEventListeners(stop.signal, 'abort')]).toEqual([true, true, []]);
  });

  it('reads nothing if its signal has already aborted', async () => {
    const source = endless();
    await expect(
      writeTo(source.lines$, sinks[kind](() => {}).sink, { signal: AbortSignal.abort('late') }),
    ).rejects.toBe('late');
    expect(source.read).toBe(0);
  });
});

it('writes a file, and names the cause if that cannot be opened', async () => {
  const [file, lines] = [newFile(), range(50_000).map((n) => `${n}\n`)];
  await writeTo(fromIterable(lines), createWriteStream(file));

  expect(readFileSync(file, 'utf8')).toBe(lines.join(''));
  await expect(writeTo(NEVER, createWriteStream(join(file, 'below')))).rejects.toMatchObject({ code: 'ENOTDIR' });
  await expect(writeTo(of(1), createWriteStream(file))).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
});

it('pauses for an HTTP client that stalls, and stops the work when that leaves', async () => {
  const source = endless(() => 'x'.repeat(65_536));
  const server = createServer();
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = connect(server.address().port, '127.0.0.1');
  client.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
  const [, response] = await once(server, 'request');
  const before = listenersOf(response);
  const outcome = writeTo(source.lines$, response).catch((error) => error);
  for (let read = -1; read < source.read; await sleep(100)) read = source.read;
  const { read } = source;
  // All that is read is in the system's buffers.
  expect(read).toBeLessThan(400);
  client.destroy();

  expect(await outcome).toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
  expect([source.closed, source.read, listenersOf(response)]).toEqual([true, read, before]);
  await expect(writeTo(of('late'), response)).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
});

it('waits for a stream that closes itself, and rejects if that fails, but not for a duplex to be read', async () => {
  const error = new Error('close failed');
  const sink = new Writable({ write: (_, __, done) => done(), destroy: (_, done) => void setTimeout(done, 5, error) });
  await expect(writeTo(of('a'), sink)).rejects.toBe(error);

  const unread = new PassThrough();
  await writeTo(of('a'), unread);
  expect(String(unread.read())).toBe('a');
});

it("hears of the source's error while its reader has stalled", async () => {
  const [sink, source] = [new Writable({ write() {} }), new Subject()];
  const outcome = writeTo(source, sink);
  source.next('x'.repeat(100_000));
  await sleep(1);
  source.error(new Error('lost'));

  await expect(outcome).rejects.toThrow('lost');
  expect(sink.destroyed).toBe(true);
});

it('rejects for a sink that is already gone', async () => {
  const aborted = createWriteStream(newFile(), { signal: AbortSignal.abort() });
  await expect(writeTo(NEVER, aborted)).rejects.toMatchObject({ name: 'AbortError' });
  await new Promise((resolve) => aborted.once('close', resolve));

  const [closed, cancelled] = [new WritableStream(), new TransformStream()];
  await Promise.all([closed.close(), cancelled.readable.cancel()]);
  for (const sink of [closed, cancelled.writable]) await expect(writeTo(NEVER, sink)).rejects.toThrow('closed before');
});

it('rejects for an HTTP/2 response whose client has left', async () => {
  const server = http2.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => void session.close(() => server.close()));
  const request = session.request();
  const [, response] = await once(server, 'request');
  request.close();
  await once(response, 'close');

  await expect(writeTo(of('late'), response)).rejects.toThrow('closed before');
});

it('rejects if someone else ends or closes the sink, though the source is silent', async () => {
  for (const leave of ['end', 'destroy']) {
    const sink = new Writable({ write: (_, __, done) => done() });
    const outcome = writeTo(NEVER, sink);
    sink[leave]();
    await expect(outcome).rejects.toThrow('closed before all values were written');
  }
});

it('names a bad argument', async () => {
  await expect(writeTo(of(1), 'out.txt')).rejects.toThrow('sink must be a Node Writable');
  await expect(writeTo([1], () => {})).rejects.toThrow('source must be an Observable');
});
