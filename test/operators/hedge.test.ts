import { concat, map, of, timer } from 'rxjs';
import * as sluice from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { endings } from '../pool/support.js';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { advance, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const { createHedge, createPool, fromIterable, mapConcurrent, mapOrdered } = sluice;
const eager = () => createHedge({ after: 10, budget: 1 });

/** Calls that end when they are aborted, and what they came to. */
function backend(timeFor) {
  const counts = { calls: 0, running: 0, peak: 0, latencies: [] };
  const task = (n, { signal }) =>
    new Promise((resolve, reject) => {
      const end = (settle, value) => (clearTimeout(id), counts.running--, settle(value));
      const id = setTimeout(() => end(resolve, n), timeFor(counts.calls++));
      counts.peak = Math.max(counts.peak, ++counts.running);
      signal.addEventListener('abort', () => end(reject, signal.reason));
    });
  return { counts, task };
}

async function runOn({ counts, task }, length) {
  const onSettled = ({ duration }) => counts.latencies.push(duration);
  const mapper = mapOrdered(task, { concurrency: 16, hedge: createHedge(), onSettled });
  const seen = observe(fromIterable(range(length)).pipe(mapper));
  while (seen.state === 'open') await advance(1_000);
  expect(seen.inputs).toEqual(range(length));
  return seen.endedAt;
}

it('cuts a tail of 2% at 1 s, within the limit and the budget', async () => {
  let seed = 1;
  const tail = backend(() => ((seed = (seed * 48_271) % 2_147_483_647) % 50 === 0 ? 1_000 : 20));

  expect(await runOn(tail, 10_000)).toBeLessThanOrEqual(25_000);
  expect(tail.counts.latencies.sort((a, b) => a - b)[9_899]).toBeLessThanOrEqual(100);
  expect([tail.counts.calls <= 11_000, tail.counts.peak]).toEqual([true, 16]);
});

it('stays within its budget when every call turns slow', async () => {
  const slow = backend((call) => (call < 200 ? 20 : call));
  await runOn(slow, 1_000);

  expect([slow.counts.calls > 1_000, slow.counts.calls <= 1_100]).toEqual([true, true]);
});

describe.for(['a mapper', 'a pool'])('on %s', (where) => {
  /** Each attempt takes its time, and fails if that is negative. */
  async function race(times, options = {}) {
    const aborted = [];
    const task = async ({ attempt, signal }) => {
      signal.addEventListener('abort', () => aborted.push(attempt));
      await sleep(Math.abs(times[attempt - 1]));
      if (times[attempt - 1] < 0) throw attempt;
      return attempt;
    };
    const given = { hedge: eager(), ...options };
    let ended;
    const note = (result) => (ended = `${result.right ?? 'failed'} @${now()}`);
    if (where === 'a pool') void createPool().run(task, given).then(note);
    else
      of(0)
        .pipe(mapConcurrent((_, context) => task(context), given))
        .subscribe(note);
    await runOut();
    return [ended, ...aborted];
  }

  it.for([
    ['a quick attempt gets no second', [5], ['1 @5']],
    ['the second wins, and the first is aborted', [50, 5], ['2 @15', 1]],
    ['the first wins, and the second is aborted', [12, 50], ['1 @12', 2]],
    ['a failure waits for the other', [-12, 20], ['2 @30']],
    ['both failing is one failure', [-12, -20], ['failed @30']],
  ])('%s', async ([, times, expected]) => {
    expect(await race(times)).toEqual(expected);
  });

  it('both failing spends one retry', async () => {
    expect(await race([-12, -20, 1], { retry: { retries: 1, delay: 0 } })).toEqual([
      expect.stringMatching(/^3 @3[12]$/),
    ]);
  });

  it('a stop aborts both', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 15);

    expect(await race([50, 50], { signal: controller.signal })).toEqual(['failed @15', 1, 2]);
  });
});

it('the second attempt waits for a slot, and goes before new work', async () => {
  const pool = createPool({ concurrency: 2 });
  const slow = pool.run(({ attempt }) => timer(attempt === 1 ? 100 : 5), { hedge: eager() });

  expect(
    await endings(
      slow,
      pool.run(() => sleep(20)),
      pool.run(() => 1),
    ),
  ).toEqual(['ok @25', 'ok @20', 'ok @25']);
});

it('the first Observable to emit wins, and gives all its values', async () => {
  const task = (_, { attempt }) => concat(timer(attempt === 1 ? 16 : 5), timer(10)).pipe(map(() => attempt));
  const seen = observe(of(0).pipe(mapConcurrent(task, { hedge: eager() })));
  await runOut();

  expect([seen.timeline, vi.getTimerCount()]).toEqual([['2 ok @15', '2 ok @25'], 0]);
});

const left = { _tag: 'Left', left: 'no' };

it.for([
  ['a promise that rejects', () => sleep(1).then(() => Promise.reject(new Error('no')))],
  ['a promise of a Left', () => sleep(1, left)],
  ['an Observable of a Left', () => timer(1).pipe(map(() => left))],
])('learns when to hedge from successes alone, and not from %s', async ([, fail]) => {
  const hedge = createHedge();
  const task = (n) => (n < 20 ? timer(50) : fail());
  observe(fromIterable(range(1_000)).pipe(mapConcurrent(task, { hedge })));
  await runOut();

  expect(hedge.after).toBe(51);
});

it.for(['serialPerKey', 'latestPerKey', 'oncePerKey', 'expandUnique'])('%s refuses it', (name) => {
  expect(() => sluice[name](String, String, { hedge: createHedge() })).toThrow('The option "hedge" is unknown');
});
