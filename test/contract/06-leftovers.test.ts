import { getEventListeners } from 'node:events';
import { NEVER, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { forEachCase, forEachMapper, promiseTasks } from '../support/cases.js';
import { trackedObjects, unhandledErrors } from '../support/leaks.js';
import type { Plan } from '../support/run.js';
import { range } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const hour = 3_600_000;
const everyTimer = {
  inputs: range(6),
  concurrency: 2,
  prefetch: 2,
  timeout: hour,
  maxWait: hour,
  retry: { delay: 100, jitter: 'none' },
  step: (input, attempt) => ({ ends: input === 0 && attempt === 1 ? 'throw' : 'ok' }),
} satisfies Plan;

describe('law 6: nothing is left behind', () => {
  forEachCase(({ start }) => {
    it.each(['completing', 'a source error', 'unsubscribing', 'a stop'])(
      'has no timer, listener or unhandled error after %s',
      async (ending) => {
        const unhandled = unhandledErrors();
        const controller = new AbortController();
        const extra$ = new Subject<number>();
        const run = start({ ...everyTimer, extra$, deadline: hour, signal: controller.signal });
        await advance(15);
        if (ending === 'unsubscribing') run.unsubscribe();
        else if (ending === 'a stop') controller.abort();
        else {
          if (ending === 'completing') extra$.complete();
          else extra$.error(new Error('boom'));
          await advance(200);
        }
        expect(run.state).not.toBe('open');
        expect(vi.getTimerCount()).toBe(0);
        expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
        expect(extra$.observed).toBe(false);
        await runOut();
        expect(unhandled).toEqual([]);
      },
    );

    it('holds no timer while it is idle', async () => {
      const run = start({ ...everyTimer, extra$: NEVER });
      await advance(500);
      expect([run.results.length, run.state, vi.getTimerCount()]).toEqual([6, 'open', 0]);
    });
  });

  describe('when a promise outlives its abort', () => {
    const step = () => ({ takes: hour, ends: 'throw' as const, stubborn: true });

    forEachCase(({ start, finish }) => {
      it('handles its late rejection', async () => {
        const unhandled = unhandledErrors();
        const run = await finish({ inputs: range(2), concurrency: 1, timeout: 5, step });
        expect(run.outcomes).toEqual(['0 TimedOut', '1 TimedOut']);
        expect(unhandled).toEqual([]);
      });

      it('times its abandonment only while an input waits for the slot', async () => {
        const extra$ = new Subject<number>();
        const run = start({ inputs: [0], extra$, concurrency: 2, timeout: 5, step });
        const timersOfMapper = () => vi.getTimerCount() - run.running.size;
        await advance(5);
        expect(timersOfMapper()).toBe(0);
        extra$.next(1);
        extra$.next(2);
        await advance(5);
        expect(timersOfMapper()).toBeGreaterThan(0);
        run.unsubscribe();
        expect(timersOfMapper()).toBe(0);
      });
    }, promiseTasks);
  });

  forEachMapper(({ create, uncached }) => {
    it('lets go of inputs, values and errors while it stays subscribed', async () => {
      const objects = trackedObjects();
      const inputs$ = new Subject<{ id: number }>();
      const task = async ({ id }: { id: number }) => {
        await sleep(id % 5 === 0 ? 70 : 10);
        if (id % 3 === 0) throw objects.make(id);
        return objects.make(id);
      };
      const options = { concurrency: 3, timeout: 50, retry: 1, maxQueued: 20, maxWait: 300, ...uncached };
      let results = 0;
      // A mapper that remembers keys is given keys that are not the inputs themselves.
      const subscription = inputs$.pipe(create(task, options, ({ id }) => id)).subscribe(() => results++);
      for (const id of range(30)) inputs$.next(objects.make(id));
      expect(await objects.alive()).toBeGreaterThan(20);
      await runOut();
      expect([results, await objects.retained(), subscription.closed]).toEqual([30, 0, false]);
    });

    it('lets go of queued inputs on unsubscribe, even if a task never ends', async () => {
      const objects = trackedObjects();
      const inputs$ = new Subject<unknown>();
      const { signal } = new AbortController();
      const stuck = forever();
      const operator = create(() => stuck, { concurrency: 1, maxWait: hour, signal });
      const subscription = inputs$.pipe(operator).subscribe();
      inputs$.next('running');
      for (const id of range(30)) inputs$.next(objects.make(id));
      subscription.unsubscribe();
      expect(await objects.retained()).toBe(0);
      // Using these here keeps them alive through the collection above.
      expect([stuck, operator, signal, subscription]).not.toContain(undefined);
    });
  });
});
