import { once } from 'node:events';
import { createWriteStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { left, right } from 'fp-ts/lib/Either.js';
import { concat, from, of, throwError } from 'rxjs';
import { fromIterable, mapOrdered, unwrap, writeTo } from 'rxjs-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { range } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

const error = new Error('lost');
const failAfter = (values) =>
  concat(
    from(values),
    throwError(() => error),
  );

function newFile() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-write-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return createWriteStream(join(folder, 'out.txt'));
}

describe('writeTo a file', () => {
  it.for([0, 99, 20_000])('leaves it closed, with the %i lines that came before the error', async (count) => {
    const lines = range(count).map((n) => `${n}\n`);
    const mapped$ = fromIterable(range(count + 5)).pipe(
      mapOrdered(async (n) => lines[n] ?? Promise.reject(error)),
      unwrap(),
    );
    for (const source of [failAfter(lines), mapped$]) {
      const file = newFile();
      await expect(writeTo(source, file)).rejects.toBe(error);
      expect([readFileSync(file.path, 'utf8'), file.closed]).toEqual([lines.join(''), true]);
    }
  });

  it('rejects if it is given results that were not unwrapped', async () => {
    await expect(writeTo(of(right('a')), newFile())).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  });
});

it('rejects for a sink that has failed and was not destroyed', async () => {
  const sink = new Writable({ autoDestroy: false, write: (_, __, done) => done(error) });
  sink.write('a');
  await once(sink, 'error');
  for (const end of [true, false]) await expect(writeTo(of('b'), sink, { end })).rejects.toBe(error);
});

const nodeSink = (write, options = {}) =>
  new Writable({
    objectMode: true,
    highWaterMark: 2,
    write: (value, _, done) => void write(value).then(() => done(), done),
    ...options,
  });

function droppingCallbacks(write) {
  const sink = nodeSink(write);
  return Object.assign(sink, { write: (value) => Writable.prototype.write.call(sink, value) });
}

describe.for([
  ['a Node stream', nodeSink],
  ['a Node stream whose write drops the callback', droppingCallbacks],
  ['a web stream', (write) => new WritableStream({ write })],
])('writeTo %s', ([, sinkOf]) => {
  useVirtualTime();

  it('resolves with end: false once all is written, Eithers as they are', async () => {
    const [values, written] = [[left('no'), right(1), 2], []];
    const sink = sinkOf((value) => sleep(5_000).then(() => written.push(value)));
    const outcome = writeTo(from(values), sink, { end: false }).then(() => [...written]);
    await runOut();
    expect(await outcome).toEqual(values);
  });

  it.for([true, false])('waits for slow writes of the values before an error, with end: %s', async (end) => {
    const written = [];
    const sink = sinkOf((value) => sleep(300).then(() => written.push(value)));
    const outcome = writeTo(failAfter(range(21)), sink, { end }).catch((reason) => [reason, [...written]]);
    await runOut();
    expect(await outcome).toEqual([error, range(21)]);
  });

  it.for([true, false])('rejects a second after an error if it has stalled, with end: %s', async (end) => {
    const rejected = vi.fn();
    writeTo(failAfter(range(9)), sinkOf(forever), { end }).catch(rejected);
    await advance(1_000);
    expect([rejected.mock.calls, vi.getTimerCount()]).toEqual([[[error]], 0]);
  });

  it('leaves the values before an error with a stalled stream that stays open', async () => {
    const written = [];
    const sink = sinkOf((value) => sleep(5_000).then(() => written.push(value)));
    const outcome = writeTo(failAfter(range(9)), sink, { end: false }).catch((reason) => reason);
    await runOut();
    expect([await outcome, written]).toEqual([error, range(9)]);
  });

  it("rejects with the source's error if the sink then fails too", async () => {
    const sink = sinkOf(() => sleep(5).then(() => Promise.reject(new Error('full'))));
    const outcome = writeTo(failAfter([1]), sink).catch((reason) => reason);
    await runOut();
    expect(await outcome).toBe(error);
  });
});

describe('a web stream that only buffers what it reports as written', () => {
  useVirtualTime();

  it('gets time to write the values before an error', async () => {
    const written = [];
    const sink = nodeSink((value) => sleep(5).then(() => written.push(value)), { highWaterMark: 16 });
    const outcome = writeTo(failAfter(range(9)), Writable.toWeb(sink)).catch((reason) => reason);
    await runOut();
    expect([await outcome, written, sink.errored]).toEqual([error, range(9), error]);
  });
});

describe('a stream that is slow to close', () => {
  useVirtualTime();

  it('does not hold up the rejection, or crash the process when it does close', async () => {
    const [rejected, sink] = [vi.fn(), nodeSink(forever, { destroy: (cause, done) => setTimeout(done, 9_000, cause) })];
    writeTo(failAfter([1]), sink).catch(rejected);
    await advance(1_500);
    expect(rejected).toHaveBeenCalledWith(error);
    await runOut();
    expect(sink.closed).toBe(true);
  });
});
