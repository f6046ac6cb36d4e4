import { from, of, Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { forEachCase, forEachMapper } from '../support/cases.js';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('law 8: synchronous where it can be', () => {
  forEachCase(
    ({ task, start }) => {
      it.each([{}, { timeout: 50, retry: 2, maxWait: 50, deadline: 50 }])(
        'does all it can within subscribe, given %j',
        (options) => {
          const run = start({ inputs: range(5), concurrency: 3, ...options });
          if (task.async) expect(run.starts).toEqual(['0 @0', '1 @0', '2 @0']);
          else expect(run).toMatchObject({ inputs: range(5), state: 'complete' });
        },
      );
    },
    ({ source }) => !source.async,
  );

  forEachMapper(({ create, oneValue, wrapsPromises }) => {
    it('emits the result of a synchronous task before next returns', () => {
      const inputs$ = new Subject<number>();
      const seen = observe(inputs$.pipe(create((input) => of(input))));
      inputs$.next(7);
      expect(seen.outcomes).toEqual(['7 ok']);
    });

    it('emits a value, and hands on the slot, in the call that the task makes', () => {
      const [first$, second$] = [new Subject<number>(), new Subject<number>()];
      const seen = observe(from([first$, second$]).pipe(create((task$) => task$, 1)));
      first$.next(0);
      expect([seen.inputs, second$.observed]).toEqual([oneValue ? [] : [0], false]);
      first$.complete();
      expect([seen.inputs, second$.observed]).toEqual([[0], true]);
      second$.complete();
      expect(seen.state).toBe('complete');
    });

    it('emits in the first reaction to a promise', async () => {
      const settled = Promise.resolve(0);
      const seen = observe(of(0).pipe(create(() => settled)));
      const given = wrapsPromises ? settled.then() : settled;
      expect(await given.then(() => seen.outcomes)).toEqual(['0 ok']);
    });
  });
});
