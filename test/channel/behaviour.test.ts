import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { from, mergeMap, Observable, take, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { type ChannelOptions, createChannel, mapConcurrent } from '../../index.js';
import { marbleTest } from '../operators/support/marbles.js';
import { unhandledErrors } from '../support/leaks.js';
import { observe } from '../support/observe.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

function channelOf(count: number, options?: ChannelOptions<number>) {
  const channel = createChannel<number>({ capacity: count, ...options });
  for (let n = 0; n < count; n++) channel.trySend(n);
  return channel;
}

marbleTest('values$ drains a closed channel at the pace of its mapper', ({ expectObservable }) => {
  const channel = channelOf(2);
  channel.close();
  const zero = { _tag: 'Right', right: 0 };
  expectObservable(channel.values$.pipe(mapConcurrent(() => timer(3), 1))).toBe('---a--(a|)', { a: zero });
});

describe('on fake timers', () => {
  useVirtualTime();

  it('values$ pauses behind a mapper, and so do senders', async () => {
    const channel = channelOf(3);
    const sent: number[] = [];
    for (const n of [3, 4, 5, 6]) void channel.send(n).then(() => sent.push(n));
    const seen = observe(channel.values$.pipe(mapConcurrent((n: number) => sleep(10, n), 2)));

    await advance(9);
    expect([channel.size, sent]).toEqual([3, [3, 4]]);
    await advance(1);
    expect(sent).toEqual([3, 4, 5, 6]);
    seen.unsubscribe();
    expect(channel.dispose()).toEqual([4, 5, 6]);
  });

  it('values$ stays paused when a hold is lifted and placed again within one emission', () => {
    const channel = channelOf(5);
    const finishers: (() => void)[] = [];
    const task = () => new Observable<never>((subscriber) => void finishers.push(() => subscriber.complete()));
    const twice = function* (n: number) {
      yield n;
      finishers.shift()?.();
      yield n;
    };
    channel.values$
      .pipe(
        mergeMap((n) => from(twice(n))),
        mapConcurrent(task, 1),
      )
      .subscribe();
    expect(channel.size).toBe(4);
  });

  it('subscribers take turns, and all complete', () => {
    const channel = channelOf(0);
    const logs: unknown[][] = [[], []];
    for (const log of logs) channel.values$.subscribe({ next: (n) => log.push(n), complete: () => log.push('end') });
    for (const n of [0, 1, 2, 3]) channel.trySend(n);
    channel.close();
    expect(logs.map((log) => log.join())).toEqual(['0,2,end', '1,3,end']);
  });

  it('a stuck subscriber holds up no other', async () => {
    const channel = channelOf(4);
    channel.values$.pipe(mapConcurrent(forever, 1)).subscribe();
    const seen = observe(channel.values$.pipe(mapConcurrent((n: number) => sleep(10, n), 1)));
    await runOut();
    expect(seen.inputs).toEqual([1, 2, 3]);
  });

  it('a subscriber that leaves takes no more than it saw', () => {
    const channel = channelOf(4);
    channel.values$.pipe(take(2)).subscribe();
    expect(channel.dispose()).toEqual([2, 3]);
  });

  it('a subscriber may dispose of the channel', () => {
    const channel = channelOf(3);
    const log: unknown[] = [];
    channel.values$.subscribe({ next: (n) => log.push(n, channel.dispose()), complete: () => log.push('end') });
    expect(log).toEqual([0, [1, 2], 'end']);
  });

  it.for([0, 1])('a subscriber may send, on a flat stack, at capacity %i', (capacity) => {
    const channel = createChannel<number>({ capacity });
    let last = 0;
    channel.values$.subscribe((n) => (last = n) < 50_000 && void channel.send(n + 1));
    channel.trySend(1);
    expect(last).toBe(50_000);
  });

  it('onDrop may send, on a flat stack', () => {
    const onDrop = (n: number) => void (n < 50_000 && channel.trySend(n + 2));
    const channel = channelOf(1, { overflow: 'drop-oldest', onDrop });
    channel.trySend(1);
    expect(channel.dispose()).toEqual([50_001]);
  });

  it("emits each value in its sender's scope", () => {
    const storage = new AsyncLocalStorage<string>();
    const channel = createChannel<number>({ capacity: 1 });
    const stores: unknown[] = [];
    for (const name of ['buffered', 'waiting']) void storage.run(name, () => channel.send(0));
    storage.run('subscriber', () => channel.values$.subscribe(() => stores.push(storage.getStore())));
    storage.run('direct', () => channel.trySend(0));
    expect(stores).toEqual(['buffered', 'waiting', 'direct']);
  });

  it('carries undefined, and leaves no listener or timer', async () => {
    const channel = createChannel<undefined>({ capacity: 0 });
    const { signal } = new AbortController();
    const calls = [
      channel.receive({ signal, timeout: 5 }),
      channel.send(undefined),
      channel.send(undefined, { signal }),
    ];
    channel.close();
    expect(await Promise.all(calls)).toEqual([[undefined], true, false]);
    expect([getEventListeners(signal, 'abort'), vi.getTimerCount()]).toEqual([[], 0]);
  });

  it('moves nothing for a signal that has already aborted', async () => {
    const channel = channelOf(1, { capacity: 2 });
    const signal = AbortSignal.abort();
    expect([await channel.send(1, { signal }), await channel.receive({ signal }), channel.size]).toEqual([
      false,
      [],
      1,
    ]);
  });

  it('loses nothing to callbacks that throw', async () => {
    const errors = unhandledErrors();
    const fail = () => {
      throw new Error('broken');
    };
    const channel = channelOf(3, { capacity: 2, overflow: 'drop-oldest', order: fail, onDrop: fail });
    expect(() => channel.remove((n) => n === 1 || fail())).toThrow('broken');
    expect(channel.dispose()).toEqual([1, 2]);
    await runOut();
    expect(errors).toContainEqual(new Error('broken'));
  });
});

it.for<[object, string]>([
  [{ capacity: -1 }, 'capacity must be a non-negative integer or Infinity, but got -1'],
  [{ overflow: 'drop' }, `overflow must be 'wait' or 'reject' or 'drop-oldest', but got "drop"`],
  [{ order: 'best' }, `order must be 'fifo', 'lifo' or a comparator, but got "best"`],
  [{ key: 'id' }, 'key must be a function, but got "id"'],
  [{ onDrop: 1 }, 'onDrop must be a function, but got 1'],
  [{ scheduler: {} }, 'scheduler must be an RxJS scheduler, but got an object'],
])('refuses %j', ([options, message]) => {
  expect(() => createChannel(options)).toThrow(message);
});

it('refuses bad arguments to its methods, and moves nothing', () => {
  const channel = channelOf(1, { capacity: 2 });
  expect(() => channel.receive({ max: 0 })).toThrow('max must be a positive integer');
  expect(() => channel.receive({ timeout: -1 })).toThrow('timeout must be a non-negative');
  expect(() => channel.send(1, { signal: {} as never })).toThrow('signal must be an AbortSignal');
  expect(channel.dispose()).toEqual([0]);
});
