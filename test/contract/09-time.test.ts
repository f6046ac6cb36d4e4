import { from, map, NEVER, Observable, of, take, throwError, VirtualTimeScheduler } from 'rxjs';
import { retryBackoff, withTimeout, type MapOptions } from 'rxjs-sluice';
import { TestScheduler } from 'rxjs/testing';
import { describe, expect, it, vi } from 'vitest';
import { forEachCase, forEachMapper, slowTasks } from '../support/cases.js';
import type { Mapper } from '../support/mappers.js';
import { range } from '../support/sources.js';
import { advance, forever, useVirtualTime } from '../support/time.js';

const day = 86_400_000;
const failing$ = throwError(() => new Error('boom'));
const once = (ms: number) => ({ retries: 1, delay: ms, maxDelay: ms, jitter: 'none' }) as const;

/** Makes a stream whose first emission is due after `ms`. */
type Delayed = (ms: number, options?: MapOptions<number>) => Observable<unknown>;

const delaysOf = ({ create }: Mapper): [string, Delayed][] => [
  ['timeout', (ms, more) => of(0).pipe(create(() => NEVER, { ...more, timeout: ms }))],
  ['deadline', (ms, more) => of(0).pipe(create(() => NEVER, { ...more, deadline: ms }))],
  ['backoff', (ms, more) => of(0).pipe(create(() => failing$, { ...more, retry: once(ms) }))],
  [
    'maxWait',
    (ms, more) =>
      new Observable((subscriber) => {
        const onSettled = () => subscriber.next(undefined);
        const options = { ...more, concurrency: 1, maxWait: ms, onSettled };
        return of(0, 1)
          .pipe(create(() => NEVER, options))
          .subscribe();
      }),
  ],
];

function keepsTime(delayed: Delayed) {
  it('is exact under TestScheduler.run', () => {
    new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run((marbles) => {
      const first$ = delayed(500).pipe(
        take(1),
        map(() => 'x'),
      );
      marbles.expectObservable(first$).toBe('500ms (x|)');
    });
  });

  describe('on fake timers', () => {
    useVirtualTime();

    it.each([
      ['is exact', 500, 0],
      ['is exact past 2³¹ ms', 2 ** 32 + 500, 0],
      ['ignores the date being set back', 500, -day],
      ['ignores the date being set forward', 500, day],
    ])('%s', async (_, ms, shift) => {
      const emitted = vi.fn();
      delayed(ms).subscribe(emitted);
      await advance(100);
      vi.setSystemTime(Date.now() + shift);
      await advance(ms - 101);
      expect(emitted).not.toHaveBeenCalled();
      await advance(1);
      expect(emitted).toHaveBeenCalledOnce();
    });
  });
}

describe('law 9: time is sound', () => {
  describe('withTimeout', () => keepsTime((ms) => NEVER.pipe(withTimeout(ms))));
  describe('retryBackoff', () => keepsTime((ms) => failing$.pipe(retryBackoff(once(ms)))));

  forEachMapper((mapper) => {
    describe.each(delaysOf(mapper))('%s', (_, delayed) => {
      keepsTime(delayed);

      it('follows the scheduler option', () => {
        const scheduler = new VirtualTimeScheduler();
        const times: number[] = [];
        delayed(500, { scheduler }).subscribe(() => times.push(scheduler.now()));
        scheduler.flush();
        expect(times).toEqual([500]);
      });
    });

    describe('abandonAfter', () => {
      useVirtualTime();

      it('is exact past 2³¹ ms, whatever the date does', async () => {
        const task = vi.fn(forever);
        const options = { concurrency: 1, timeout: 5, abandonAfter: 2 ** 32 };
        from(range(2)).pipe(mapper.create(task, options)).subscribe();
        await advance(100);
        vi.setSystemTime(Date.now() + 100 * day);
        await advance(2 ** 32 - 96);
        expect(task).toHaveBeenCalledTimes(1);
        await advance(1);
        expect(task).toHaveBeenCalledTimes(2);
      });
    });
  });

  describe('over 100 days', () => {
    useVirtualTime();

    forEachCase(({ finish }) => {
      it('never reaches a limit of Infinity', async () => {
        const limits = { timeout: Infinity, deadline: Infinity, maxWait: Infinity };
        // The task's own timer is a host timer, so it has to stay below 2³¹ ms.
        const step = () => ({ takes: 20 * day });
        const run = await finish({ inputs: range(5), concurrency: 1, prefetch: 5, step, ...limits });
        expect([run.inputs, run.failures, run.endedAt]).toEqual([range(5), [], 100 * day]);
      });
    }, slowTasks);
  });
});
