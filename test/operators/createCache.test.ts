import { getEventListeners } from 'node:events';
import { left, right } from 'fp-ts/lib/Either.js';
import { EMPTY, of } from 'rxjs';
import { createCache, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { cancelled, thrown } from './support/results.js';

useVirtualTime();

const loader = (value = 'value') => vi.fn((_: TaskContext) => sleep(10, value));

describe('createCache', () => {
  it.each([
    [1, 'value'],
    [0, undefined],
  ])('shares one run, given max %i', async (max, kept) => {
    const [cache, load] = [createCache({ max }), loader()];
    const both = Promise.all([cache.run('a', load), cache.run('a', load)]);
    await runOut();
    expect(await both).toEqual([right('value'), right('value')]);
    expect([load.mock.calls.length, cache.peek('a')]).toEqual([1, kept]);
  });

  it('shares a failure and does not keep it', async () => {
    const [cache, load] = [createCache(), loader().mockRejectedValue('no')];
    expect(await Promise.all([cache.run('a', load), cache.run('a', () => 1)])).toEqual([
      left(thrown('no')),
      left(thrown('no')),
    ]);
    expect(await cache.run('a', () => 2)).toEqual(right(2));
  });

  it("takes an Observable's last value, or undefined", async () => {
    const cache = createCache();
    expect([await cache.run('a', () => of(1, 2)), await cache.run('b', () => EMPTY)]).toEqual([
      right(2),
      right(undefined),
    ]);
  });

  it('drops the least recently used, and does not count a peek as a use', async () => {
    const cache = createCache({ max: 2 });
    for (const key of 'aba') await cache.run(key, () => key);
    cache.peek('b');
    await cache.run('c', () => 'c');
    expect([...'abc'].map((key) => cache.peek(key))).toEqual(['a', undefined, 'c']);
  });

  it('counts ttl from when a value was stored, with no timer', async () => {
    const cache = createCache({ ttl: 100 });
    void cache.run('a', loader());
    await advance(109);
    expect([await cache.run('a', () => 'new'), vi.getTimerCount()]).toEqual([right('value'), 0]);
    await advance(1);
    expect(cache.peek('a')).toBeUndefined();
  });

  it('counts a sleep of 8 h toward a ttl of 50 min, and gives the next value its full ttl', async () => {
    const cache = createCache({ ttl: 3_000_000 });
    await cache.run('a', () => 'old');
    await advance(60_000);
    vi.setSystemTime(Date.now() + 8 * 3_600_000);
    expect(await cache.run('a', () => 'new')).toEqual(right('new'));
    await advance(2_999_999);
    expect(cache.peek('a')).toBe('new');
    await advance(1);
    expect(cache.peek('a')).toBeUndefined();
  });

  it('does not lengthen a ttl when the date is set back, and counts a shorter sleep after that', async () => {
    const cache = createCache({ ttl: 100_000 });
    await cache.run('a', () => 'value');
    vi.setSystemTime(Date.now() - 3_600_000);
    expect(cache.peek('a')).toBe('value');
    vi.setSystemTime(Date.now() + 60_000);
    await advance(39_999);
    expect(cache.peek('a')).toBe('value');
    await advance(1);
    expect(cache.peek('a')).toBeUndefined();
  });

  it('answers, but does not store, a run whose key was deleted', async () => {
    const cache = createCache();
    const stale = cache.run('a', loader('stale'));
    expect([cache.delete('a'), cache.delete('a')]).toEqual([true, false]);
    await cache.run('a', () => 'fresh');
    await runOut();
    expect([await stale, cache.peek('a')]).toEqual([right('stale'), 'fresh']);
  });

  it('deletes by key or value, and clears what is in flight too', async () => {
    const cache = createCache();
    for (const key of 'ab') await cache.run(key, () => key.toUpperCase());
    void cache.run('c', loader());
    expect([cache.deleteIf((_, value) => value === 'A'), cache.peek('a'), cache.peek('b')]).toEqual([
      1,
      undefined,
      'B',
    ]);
    cache.clear();
    await runOut();
    expect([cache.peek('b'), cache.peek('c')]).toEqual([undefined, undefined]);
  });

  it('aborts a run only when all its callers have left', async () => {
    const [cache, load] = [createCache(), loader()];
    const callers = [new AbortController(), new AbortController()];
    const outcomes = callers.map(({ signal }) => cache.run('a', load, { signal }));
    const { signal } = load.mock.calls[0]![0];
    expect(callers.map((caller) => (caller.abort('bye'), signal.aborted))).toEqual([false, true]);
    expect(await Promise.all(outcomes)).toEqual([left(cancelled('bye')), left(cancelled('bye'))]);
    await runOut();
    expect(cache.peek('a')).toBeUndefined();
  });

  it('leaves no listener on a signal, and starts nothing for one that has aborted', async () => {
    const [cache, load, controller] = [createCache(), loader(), new AbortController()];
    const { signal } = controller;
    await cache.run('a', () => 1, { signal });
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    controller.abort('bye');
    expect(await cache.run('b', load, { signal })).toEqual(left(cancelled('bye')));
    expect(load).not.toHaveBeenCalled();
  });

  it.each(['max', 'ttl'])('refuses a negative %s', (name) => {
    expect(() => createCache({ [name]: -1 })).toThrow(name);
  });
});
