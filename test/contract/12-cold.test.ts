import { left } from 'fp-ts/lib/Either.js';
import { defer, from } from 'rxjs';
import { stopOnFirstError, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { forEachCase, forEachMapper } from '../support/cases.js';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('law 12: operators are cold', () => {
  forEachCase(({ mapper, task, source }) => {
    const failing = (input: number, context: TaskContext) =>
      task.perform(input, { ends: input === 2 ? 'left' : 'ok' }, context, () => undefined);

    /** Each call subscribes to one and the same piped Observable. */
    function subscriptions() {
      let opened: ReturnType<typeof source.open<number>>;
      const results$ = defer(() => (opened = source.open(range(4))).values$).pipe(
        mapper.create(failing, { concurrency: 2, retry: { retries: 1, jitter: 'none' } }),
      );
      return () => {
        const seen = observe(results$);
        opened.start?.();
        return seen;
      };
    }

    it('gives each subscription its own slots, indexes and retries', async () => {
      const subscribe = subscriptions();
      const both = [subscribe(), subscribe()];
      await runOut();
      for (const seen of both) {
        expect(seen.results).toHaveLength(4);
        expect(seen.failures).toMatchObject([{ input: 2, index: 2, attempts: 2 }]);
        expect(seen.endedAt).toBe(task.async ? 130 : 100);
      }
    });

    it('lets one subscription leave without touching another', async () => {
      const subscribe = subscriptions();
      const [leaving, staying] = [subscribe(), subscribe()];
      await advance(5);
      leaving.unsubscribe();
      await runOut();
      expect([staying.results.length, staying.failures.length]).toEqual([4, 1]);
    });
  });

  forEachMapper(({ create }) => {
    it('does nothing until it is subscribed, and counts its deadline from then', async () => {
      const task = vi.fn((input: number) => sleep(10, input));
      const results$ = from(range(2)).pipe(create(task, { concurrency: 1, deadline: 15 }));
      expect([task.mock.calls.length, vi.getTimerCount()]).toEqual([0, 0]);
      await advance(100);
      const seen = observe(results$);
      await runOut();
      expect(seen.timeline).toEqual(['0 ok @110', '1 Cancelled @115']);
    });

    it('stops only the subscription that has stopOnFirstError', async () => {
      const task = (input: number) => sleep(10, input === 0 ? left({ _tag: 'Refused' }) : input);
      const results$ = from(range(2)).pipe(create(task, 1));
      const stopping = observe(results$.pipe(stopOnFirstError({ running: 'finish' })));
      const other = observe(results$);
      await runOut();
      expect(stopping.outcomes).toEqual(['0 Refused', '1 Cancelled']);
      expect(other.outcomes).toEqual(['0 Refused', '1 ok']);
    });
  });
});
