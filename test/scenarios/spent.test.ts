import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as wait } from 'node:timers/promises';
import { concat, defer, lastValueFrom, merge, retry, take, tap, timer, toArray } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered, retryBackoff, unwrap } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { range } from '../support/sources.js';

const all = (source) => lastValueFrom(source.pipe(toArray()));

function* ten() {
  yield* range(10);
}
async function* tenLater() {
  yield* range(10);
}

describe.for([
  ['a generator object', ten],
  ['an async generator object', tenLater],
  [
    'a function that returns one object',
    () =>
      (
        (it) => () =>
          it
      )(ten()),
  ],
  ['a Node stream', () => Readable.from(range(10))],
  ['a web stream', () => ReadableStream.from(range(10))],
])('%s', ([, make]) => {
  it('errors when it is retried, and says to pass a function', async () => {
    const failing = mapOrdered((n) => (n === 2 ? Promise.reject(new Error('down')) : n), 1);
    const results$ = fromIterable(make()).pipe(failing, retryBackoff({ retries: Infinity, delay: 1 }), unwrap());

    await expect(all(results$)).rejects.toThrow(/only once.*pass a function/);
  });

  it('errors when it is read again after its end', async () => {
    const source = fromIterable(make());

    expect(await all(source)).toEqual(range(10));
    await expect(all(source)).rejects.toThrow(/only once/);
  });
});

it('a reader errors when another closes the generator under it', async () => {
  const source = fromIterable(tenLater());

  await expect(all(merge(source.pipe(take(1)), source))).rejects.toThrow(/only once/);
});

it('an iterator that can go on where it left off does so', async () => {
  const source = fromIterable(range(4).values()).pipe(take(2));

  expect([await all(source), await all(source), await all(source)]).toEqual([[0, 1], [2, 3], []]);
});

describe.for(['its signal', 'its pool'])('a mapper that %s has stopped for good', (cause) => {
  function stopping() {
    const [controller, pool] = [new AbortController(), createPool({ concurrency: 1 })];
    const stop = () => (cause === 'its signal' ? controller.abort() : void pool.close({ queued: 'reject' }));
    const task = (n) => (n === 1 && setTimeout(stop), wait(n === 1 ? 20 : 0, n));
    const options = { concurrency: 1, prefetch: 2, signal: controller.signal, pool };
    return () => fromIterable(range(5)).pipe(mapConcurrent(task, options));
  }

  it.for([(make) => make(), defer])('comes out of retryBackoff as the failure', async (subscribe) => {
    const results$ = subscribe(stopping()).pipe(retryBackoff({ retries: Infinity, delay: 1 }), unwrap());

    await expect(all(results$)).rejects.toThrow(/was (cancelled|rejected)/);
  });

  it('comes out of retry as an error', async () => {
    await expect(all(stopping()().pipe(unwrap(), retry(3)))).rejects.toThrow(/was stopped/);
  });
});

describe('a readline interface', () => {
  const lines = range(3_000).map(String);
  const open = () => createInterface({ input: Readable.from(lines.map((line) => `${line}\n`)) });

  it('gives every line when it is subscribed late', async () => {
    const source = fromIterable(open());
    await wait(20);

    expect(await all(source)).toEqual(lines);
  });

  it('errors when it has read lines before it is given, and says why', async () => {
    const reader = open();
    await wait(20);

    await expect(all(fromIterable(reader))).rejects.toThrow(/lines are lost/);
  });

  it('goes on after a header that was read by hand', async () => {
    const reader = open();
    await reader[Symbol.asyncIterator]().next();

    expect(await all(fromIterable(reader))).toEqual(lines.slice(1));
  });
});

it('a stream that fails before it is subscribed errors the Observable', async () => {
  const seen = [];
  const source = concat(timer(30), fromIterable(createReadStream(`${import.meta.filename}.missing`)));

  await expect(all(source.pipe(tap((value) => seen.push(value))))).rejects.toThrow(/ENOENT/);
  expect(seen).toEqual([0]);
});
