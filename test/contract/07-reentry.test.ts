import { from, of, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { forEachCase, forEachMapper } from '../support/cases.js';
import { inputOf, observe, sorted } from '../support/observe.js';
import { callbacks } from '../support/run.js';
import { range } from '../support/sources.js';
import { advance, runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

const deep = 20_000;

describe('law 7: the stack stays flat, and callbacks may re-enter', () => {
  forEachCase(({ mapper, source, start, finish }) => {
    describe.each(callbacks)('from %s', (place) => {
      const busy = { inputs: range(4), concurrency: 2 };

      it('emits into the source', async () => {
        const extra$ = new Subject<number>();
        const more = range(6, 4);
        const run = await finish({
          ...busy,
          extra$,
          within(callback) {
            if (callback !== place) return;
            const input = more.shift();
            if (input === undefined) extra$.complete();
            else extra$.next(input);
          },
        });
        expect(sorted(run.inputs)).toEqual(range(10));
        if (mapper.ordered) expect(run.inputs).toEqual(run.accepted.map(({ input }) => input));
        expect(run.peak).toBeLessThanOrEqual(2);
        if (run.state === 'complete') expect(source.pausable ? run.meter.returns : 0).toBe(0);
        else expect([run.error.name, source.pausable]).toEqual(['StoppedError', true]);
      });

      it('unsubscribes', async () => {
        let started: number | undefined;
        const run = start({
          ...busy,
          timeout: 1_000,
          within(callback, self) {
            if (callback !== place) return;
            started ??= self.attempts.length;
            self.unsubscribe();
          },
        });
        await advance(10);
        expect(run.attempts).toHaveLength(started!);
        expect([run.sourceClosed, vi.getTimerCount()]).toEqual([true, 0]);
      });

      it('stops the mapper', async () => {
        const controller = new AbortController();
        const run = await finish({
          ...busy,
          signal: controller.signal,
          within: (callback) => callback === place && controller.abort(),
        });
        const accepted = run.accepted.map(({ input }) => input);
        expect(sorted(run.settled.map(({ input }) => input))).toEqual(accepted);
        expect([...new Set(sorted(run.inputs))]).toEqual(accepted);
        expect(run.attempts.length).toBeLessThanOrEqual(2);
        const isCutShort = source.pausable && run.meter.returns > 0;
        expect([run.state, run.error?.name]).toEqual(
          isCutShort ? ['errored', 'StoppedError'] : ['complete', undefined],
        );
      });
    });
  });

  forEachMapper(({ create, oneValue }) => {
    describe.each([
      ['value', (input: number) => input],
      ['Observable', (input: number) => of(input)],
    ])('with a synchronous %s', (_, task) => {
      it('follows a long chain of inputs fed back by the subscriber', () => {
        const inputs$ = new Subject<number>();
        const seen = observe(inputs$.pipe(create(task, 1)), (result) => {
          const next = (inputOf(result) as number) + 1;
          if (next < deep) inputs$.next(next);
          else inputs$.complete();
        });
        inputs$.next(0);
        expect([seen.results.length, seen.failures, seen.state]).toEqual([deep, [], 'complete']);
      });

      it('follows a long chain of inputs fed back by the task', () => {
        const inputs$ = new Subject<number>();
        const feeding = (input: number) => {
          if (input + 1 < deep) inputs$.next(input + 1);
          return task(input);
        };
        const seen = observe(inputs$.pipe(create(feeding, Infinity)));
        inputs$.next(0);
        expect([seen.results.length, seen.failures]).toEqual([deep, []]);
      });
    });

    it('cancels a long queue', async () => {
      const stuck = create(() => new Subject(), { concurrency: 1, deadline: 5 });
      const seen = observe(from(range(deep)).pipe(stuck));
      await runOut();
      expect([seen.failures.length, seen.state]).toEqual([deep, 'complete']);
    });

    it('never calls its subscriber while that subscriber is still running', () => {
      const tasks = range(3).map(() => new Subject<number>());
      const log: string[] = [];
      observe(from(tasks).pipe(create((task$: Subject<number>) => task$)), (result) => {
        const input = inputOf(result) as number;
        log.push(`in ${input}`);
        tasks[input]?.complete();
        tasks[input + 1]?.next(input + 1);
        if (oneValue) tasks[input + 1]?.complete();
        log.push(`out ${input}`);
      });
      tasks[0]?.next(0);
      if (oneValue) tasks[0]?.complete();
      expect(log).toEqual(['in 0', 'out 0', 'in 1', 'out 1', 'in 2', 'out 2']);
    });
  });
});
