// Whether a pool's features, used together, cost more for each task when there are ten times as many tasks. All runs
// are in virtual time, so the figure is the CPU that the pool uses.
import assert from 'node:assert/strict';
import { count, lastValueFrom, range } from 'rxjs';
import { circuitBreaker, createPool, mapConcurrent, type PoolContext, rights } from 'rxjs-sluice';
import { median } from '../measure.js';
import { defineSuite } from '../suite.js';
import { inVirtualTime, sleep } from '../virtualTime.js';

const upTo = (size: number): number[] => Array.from({ length: size }, (_, n) => n);
const retry = { retries: 3, delay: 10 };

async function failsOnce({ attempt }: PoolContext): Promise<void> {
  await sleep(1);
  if (attempt === 1) throw new Error('Try again');
}

async function allSucceed(calls: Promise<{ readonly _tag: string }>[]): Promise<void> {
  assert.ok((await Promise.all(calls)).every(({ _tag }) => _tag === 'Right'));
}

interface Case {
  readonly size: number;
  readonly run: (size: number) => Promise<void>;
}

const cases: Record<string, Case> = {
  'rising priorities of one key': {
    size: 2_000,
    run(size) {
      const pool = createPool({ concurrency: 4, perKey: { concurrency: 8 } });
      return allSucceed(upTo(size).map((priority) => pool.run(() => sleep(1), { key: 'a', priority })));
    },
  },
  'the same under a breaker, half failing': {
    size: 1_000,
    run(size) {
      const pool = createPool({ concurrency: 4, perKey: { concurrency: 8 }, breaker: circuitBreaker() });
      const call = (priority: number) =>
        pool.run((context) => (priority % 2 ? failsOnce(context) : sleep(1)), { key: 'a', priority, retry });
      return allSucceed(upTo(size).map(call));
    },
  },
  'paused keys with a retry due': {
    size: 1_000,
    async run(size) {
      const pool = createPool({ concurrency: 16, perKey: { concurrency: 1, pauseFor: () => 60_000 } });
      const pages$ = range(size).pipe(
        mapConcurrent(
          async (host, context) => {
            if (context.attempt === 1) pool.pause(120_000 + host, { key: host });
            await failsOnce(context);
          },
          { pool, key: (host) => host, retry },
        ),
      );
      assert.equal(await lastValueFrom(pages$.pipe(rights(), count())), size);
    },
  },
  'subtasks under perKey': {
    size: 300,
    run(size) {
      const pool = createPool({ concurrency: Infinity, perKey: { concurrency: 4 } });
      const parent = (context: PoolContext): Promise<void> =>
        allSucceed(upTo(5).map(() => context.pool.run(() => sleep(1), { key: 'a' })));
      return allSucceed(upTo(size).map(() => pool.run(parent)));
    },
  },
  'setRate after each reply': {
    size: 2_000,
    run(size) {
      const pool = createPool({ concurrency: 16, rate: { limit: 1e6, per: 60_000 } });
      const call = (n: number) => pool.run(() => sleep(1).then(() => pool.setRate({ limit: 1e6 + n, per: 60_000 })));
      return allSucceed(upTo(size).map(call));
    },
  },
};

/**
 * The CPU time of one run. Ten small runs go side by side, so that as much is alive as in a large one. A small run alone
 * fits in the collector's young generation, which by itself halves its cost for each task.
 */
async function cpuTime({ run, size }: Case, factor: number): Promise<number> {
  const runs = 10 / factor;
  const before = process.cpuUsage();
  await inVirtualTime(() => Promise.all(upTo(runs).map(() => run(factor * size))));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1_000 / runs;
}

const side = (subject: Case, factor: number) => async (): Promise<number> => {
  await cpuTime(subject, factor);
  const figures: number[] = [];
  while (figures.length < 3) figures.push(await cpuTime(subject, factor));
  return median(figures);
};

export const suite = defineSuite({
  title: "A pool's features together, at ten times the work",
  unit: 'ms of CPU',
  sides: Object.fromEntries(
    Object.entries(cases).flatMap(([name, subject]) => [
      [name, side(subject, 1)],
      [`${name} × 10`, side(subject, 10)],
    ]),
  ),
  comparisons: Object.keys(cases).map((name) => ({ ours: `${name} × 10`, peer: name, atMost: 15 })),
});
