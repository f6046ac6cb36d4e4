import { describe, expect, it } from 'vitest';
import { forEachCase, promiseTasks, slowTasks } from '../support/cases.js';
import { sorted } from '../support/observe.js';
import { range } from '../support/sources.js';
import { useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('law 1: the limit is true', () => {
  forEachCase(({ task, finish }) => {
    it.each([
      [1, 1],
      [3, 3],
      [undefined, 8],
      [Infinity, 24],
    ])('with concurrency %s runs %i at a time', async (concurrency, expected) => {
      const run = await finish({ inputs: range(24), concurrency });
      expect(run.peak).toBe(task.async ? expected : 1);
      expect(run.endedAt).toBe(task.async ? (24 / expected) * 10 : 0);
    });

    it('gives running attempts distinct slots below the limit', async () => {
      const run = await finish({
        inputs: range(20),
        concurrency: 3,
        retry: { delay: 5, jitter: 'none' },
        step: (input, attempt) => ({
          takes: 10 + ((input * 7) % 5) * 10,
          ends: input % 3 === 0 && attempt === 1 ? 'throw' : 'ok',
        }),
      });
      expect(run.attempts).toHaveLength(27);
      for (const { context, beside } of run.attempts) {
        expect([0, 1, 2]).toContain(context.slot);
        expect(beside.map((other) => other.context.slot)).not.toContain(context.slot);
      }
    });
  });

  describe('for tasks that take time', () => {
    forEachCase(({ finish }) => {
      it('refills a slot as soon as it is free', async () => {
        const step = (input: number) => ({ takes: input === 0 ? 100 : 10 });
        const run = await finish({ inputs: range(4), concurrency: 2, step });
        expect(run.starts).toEqual(['0 @0', '1 @0', '2 @10', '3 @20']);
      });

      it('reuses the slot of a timed-out task only after its teardown', async () => {
        const run = await finish({ inputs: range(3), concurrency: 1, timeout: 5 });
        expect(run.starts).toEqual(['0 @0', '1 @5', '2 @10']);
        expect(run.peak).toBe(1);
      });

      it('keeps the place of an input in backoff, and retries it before new inputs', async () => {
        const run = await finish({
          inputs: range(2),
          concurrency: 1,
          retry: { delay: 100, jitter: 'none' },
          step: (input, attempt) => ({ ends: input === 0 && attempt < 3 ? 'left' : 'ok' }),
        });
        expect(run.starts).toEqual(['0 @0', '0 @110', '0 @320', '1 @330']);
      });
    }, slowTasks);
  });

  describe('for a promise that outlives its abort', () => {
    const step = (input: number) => ({ takes: input === 0 ? 60_000 : 1, stubborn: true });
    const outliving = { concurrency: 1, timeout: 5, step };

    forEachCase(({ finish }) => {
      it.each([
        [0, 5],
        [50, 55],
        [undefined, 10_005],
        [100_000, 60_000],
        [Infinity, 60_000],
      ])('with abandonAfter %s frees the slot at %i', async (abandonAfter, freedAt) => {
        const run = await finish({ ...outliving, inputs: range(2), abandonAfter });
        expect(run.timeline).toEqual(['0 TimedOut @5', `1 ok @${freedAt + 1}`]);
      });

      it('completes without waiting for it', async () => {
        const run = await finish({ ...outliving, inputs: [0], concurrency: 2 });
        expect([run.state, run.endedAt]).toEqual(['complete', 5]);
      });

      it('does not free the slot a second time when an abandoned promise settles', async () => {
        const run = await finish({
          inputs: range(8),
          concurrency: 1,
          timeout: (input) => (input === 0 ? 5 : Infinity),
          abandonAfter: 5,
          step: (input) => ({ takes: input === 0 ? 25 : 10, stubborn: true }),
        });
        expect(run.starts).toEqual(['0 @0', ...range(7, 1).map((i) => `${i} @${i * 10}`)]);
      });

      it('holds its own retry back when no other slot is free', async () => {
        const run = await finish({
          ...outliving,
          inputs: [0],
          retry: { delay: 1, jitter: 'none' },
          step: (_, attempt) => ({ takes: attempt === 1 ? 200 : 1, stubborn: true }),
        });
        expect(sorted(run.starts)).toEqual(['0 @0', '0 @200']);
        expect(run.outcomes).toEqual(['0 ok']);
      });
    }, promiseTasks);
  });
});
