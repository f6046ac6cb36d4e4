import { concat, NEVER, of, range, Subject } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { ending, endings } from '../pool/support.js';
import { observe, type Recording } from '../support/observe.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

/** Far more than it takes, in one millisecond, for timeouts to share a host timer. */
const MANY = 3_000;
const numbers = (count = MANY) => Array.from({ length: count }, (_, i) => i);
const timeouts = ({ timeline }: Recording) => timeline.filter((line) => line.includes('TimedOut'));
const quick = (n: number) => Promise.resolve(n);

/** A mapper on a hot source. It runs each task that it is sent, and names the task's result by its `name`. */
function hotMapper() {
  const source = new Subject<{ task: () => unknown; timeout: number; toString: () => string }>();
  const seen = observe(
    source.pipe(mapConcurrent(({ task }) => task(), { concurrency: Infinity, timeout: ({ timeout }) => timeout })),
  );
  const send = (name: string, task: () => unknown, timeout = 100) =>
    source.next({ task, timeout, toString: () => name });
  const burst = (count = MANY, task: () => unknown = () => 0) => numbers(count).forEach(() => send('burst', task));
  return { seen, send, burst };
}

describe('among thousands of quick tasks', () => {
  it.for([0, 127, 128, 129, 1_500, MANY - 1])('a stuck one at %i times out exactly', async (stuck) => {
    const task = (n: number) => (n === stuck ? forever() : quick(n));
    const seen = observe(fromIterable(numbers()).pipe(mapConcurrent(task, { concurrency: 16, timeout: 100 })));
    await runOut();

    expect(timeouts(seen)).toEqual([`${stuck} TimedOut @100`]);
    expect([seen.results.length, seen.state, seen.endedAt]).toEqual([MANY, 'complete', 100]);
  });

  it('a stuck call on a pool times out exactly', async () => {
    const pool = createPool({ concurrency: 16 });
    const calls = numbers().map((n) => pool.run(() => (n === 1_500 ? forever() : quick(n)), { timeout: 100 }));

    expect(await endings(...calls)).toEqual(numbers().map((n) => (n === 1_500 ? 'TimedOut @100' : 'ok @0')));
  });

  it('each stuck one has its own length of timeout', async () => {
    const { seen, send, burst } = hotMapper();
    burst();
    send('long', forever);
    send('quick', () => 0, 30);
    send('quick', () => 0, 50);
    send('short', forever, 30);
    burst();
    await runOut();

    expect(timeouts(seen)).toEqual(['short TimedOut @30', 'long TimedOut @100']);
  });

  it('each stuck one counts from its own start, while the load goes on', async () => {
    const { seen, send, burst } = hotMapper();
    for (const name of ['a', 'b', 'c']) {
      burst();
      send(name, forever);
      await advance(1);
    }
    await runOut();

    expect(timeouts(seen)).toEqual(['a TimedOut @100', 'b TimedOut @101', 'c TimedOut @102']);
  });

  it('a stuck one counts from its own start, when the date stands still', async () => {
    const { seen, send, burst } = hotMapper();
    burst();
    send('a', forever);
    await advance(10);
    vi.setSystemTime(Date.now() - 10);
    send('b', forever);
    await runOut();

    expect(timeouts(seen)).toEqual(['a TimedOut @100', 'b TimedOut @110']);
  });

  it('a stuck one times out, if it starts just after the unused timer was cleared', async () => {
    const { seen, send, burst } = hotMapper();
    burst();
    await advance(0);
    send('late', forever);
    await runOut();

    expect(timeouts(seen)).toEqual(['late TimedOut @100']);
  });
});

describe('thousands of timeouts that are set together', () => {
  it('share timers, and all fire in the order of their starts', async () => {
    const seen = observe(range(0, MANY).pipe(mapConcurrent(forever, { concurrency: Infinity, timeout: 100 })));
    expect(vi.getTimerCount()).toBeLessThan(200);
    await runOut();

    expect(seen.timeline).toEqual(numbers().map((n) => `${n} TimedOut @100`));
  });

  it('spare the tasks that have ended', async () => {
    const [early, late] = [sleep(50), sleep(150)];
    const task = (n: number) => (n % 2 ? late : early).then(() => n);
    const seen = observe(range(0, MANY).pipe(mapConcurrent(task, { concurrency: Infinity, timeout: 100 })));
    await runOut();

    expect(timeouts(seen)).toEqual(numbers().flatMap((n) => (n % 2 ? [`${n} TimedOut @100`] : [])));
  });

  it('share from the start of the next millisecond, and not after a lull', async () => {
    const { burst } = hotMapper();
    const timersFor = (count: number) => {
      const before = vi.getTimerCount();
      burst(count, forever);
      return vi.getTimerCount() - before;
    };
    timersFor(MANY);
    await advance(1);
    expect(timersFor(10)).toBe(1);
    await advance(1);
    expect(timersFor(10)).toBe(10);
    timersFor(MANY);
    await advance(10);
    expect(timersFor(10)).toBe(10);
  });
});

describe('after thousands of quick tasks with a timeout, no timer is left', () => {
  const timed = (task: (n: number) => unknown) => mapConcurrent(task, { concurrency: 16, timeout: 100 });

  it('on completion', () => {
    const seen = observe(range(0, MANY).pipe(timed((n) => n)));

    expect([seen.results.length, seen.state, vi.getTimerCount()]).toEqual([MANY, 'complete', 0]);
  });

  it('on completion, when they had two lengths of timeout', () => {
    observe(range(0, MANY).pipe(mapConcurrent((n) => n, { timeout: (n) => 100 + (n % 2) })));

    expect(vi.getTimerCount()).toBe(0);
  });

  it('on unsubscribing, with some still running', () => {
    const seen = observe(range(0, MANY).pipe(timed((n) => (n % 500 === 499 ? NEVER : of(n)))));
    expect(vi.getTimerCount()).toBeGreaterThan(0);
    seen.unsubscribe();

    expect(vi.getTimerCount()).toBe(0);
  });

  it('a millisecond after a mapper goes idle, each time that it does', async () => {
    const { send, burst } = hotMapper();
    for (let round = 0; round < 3; round++) {
      burst();
      send('other length', () => 0, 30);
      await advance(1);
      expect(vi.getTimerCount()).toBe(0);
    }
  });

  it('a millisecond after the last, slow task of an open mapper has ended', async () => {
    const task = (n: number) => (n === MANY - 1 ? sleep(20, n) : n);
    const seen = observe(concat(range(0, MANY), NEVER).pipe(timed(task)));
    await advance(21);

    expect([seen.results.length, seen.state, vi.getTimerCount()]).toEqual([MANY, 'open', 0]);
  });

  it('a millisecond after a pool goes idle', async () => {
    const pool = createPool({ concurrency: 16 });
    await Promise.all(numbers().map((n) => ending(pool.run(() => quick(n), { timeout: 100 }))));
    await advance(1);

    expect([pool.stats().succeeded, vi.getTimerCount()]).toEqual([MANY, 0]);
  });
});
