import fc from 'fast-check';
import { Subject } from 'rxjs';
import { latestPerKey, type TaskContext } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { observe, sorted } from '../support/observe.js';
import { range } from '../support/sources.js';
import { observable, promise } from '../support/tasks.js';
import { advance, runOut, useVirtualTime } from '../support/time.js';
import { search } from './search.js';

useVirtualTime();

const edit = fc.record({
  key: fc.constantFrom('a', 'b', 0),
  gap: fc.constantFrom(0, 0, 5, 10, 40),
  kind: fc.constantFrom(promise, observable),
  takes: fc.constantFrom(10, 20, 50),
  stubborn: fc.boolean(),
  failsFirst: fc.boolean(),
});

const options = fc.record({
  concurrency: fc.integer({ min: 1, max: 3 }),
  running: fc.constantFrom('finish', 'abort'),
});

it('latestPerKey never overlaps within a key, and always ends on its latest input', async () => {
  const edits = fc.array(edit, { maxLength: 14, size: 'max' });
  const property = fc.asyncProperty(edits, options, async (edits, options) => {
    const keyOf = (input: number) => edits[input]!.key;
    const busy = new Set<unknown>();
    const latest = new Map<unknown, number>();
    const faults: string[] = [];

    const task = (input: number, context: TaskContext) => {
      const { key, kind, failsFirst, ...step } = edits[input]!;
      if (busy.has(key)) faults.push(`${input} overlaps its key`);
      if (busy.size >= options.concurrency) faults.push(`${input} exceeds the limit`);
      if (input !== latest.get(key)) faults.push(`${input} starts though it is outdated`);
      busy.add(key);
      const ends = failsFirst && context.attempt === 1 ? 'throw' : 'ok';
      return kind.perform(input, { ...step, ends }, context, () => busy.delete(key));
    };

    const inputs$ = new Subject<number>();
    const retry = { delay: 15, jitter: 'none' } as const;
    const seen = observe(inputs$.pipe(latestPerKey(keyOf, task, { ...options, retry, superseded: 'emit' })));
    for (const [input, { key, gap }] of edits.entries()) {
      if (gap > 0) await advance(gap);
      latest.set(key, input);
      inputs$.next(input);
    }
    inputs$.complete();
    await runOut();

    expect(faults).toEqual([]);
    expect([sorted(seen.inputs), seen.state]).toEqual([range(edits.length), 'complete']);
    for (const input of latest.values()) expect(seen.outcomes).toContain(`${input} ok`);
  });
  await fc.assert(property, search);
});
