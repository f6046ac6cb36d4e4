import { of, Subject } from 'rxjs';
import { createCache, expandUnique, mapBatched, mapConcurrent, oncePerKey, serialPerKey } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const initial = (name: string) => name[0];
const itself = <A>(input: A) => input;
const slowly = <A>(input: A) => sleep(10, input);

describe('serialPerKey', () => {
  it('gives the next turn to the key whose first input has the highest priority', async () => {
    const priority = (name: string) => Number(name[1]);
    const seen = observe(
      of('x0', 'a1', 'b3', 'c2', 'b0').pipe(serialPerKey(initial, slowly, { concurrency: 1, priority })),
    );
    await runOut();

    expect(seen.inputs).toEqual(['x0', 'b3', 'c2', 'a1', 'b0']);
  });

  it('lets keys take turns, even if each may run several', async () => {
    const inputs = of('x', 'y', 'a1', 'a2', 'a3', 'b1', 'b2');
    const seen = observe(inputs.pipe(serialPerKey(initial, slowly, { concurrency: 1, perKey: 3 })));
    await runOut();

    expect(seen.inputs).toEqual(['x', 'y', 'a1', 'b1', 'a2', 'b2', 'a3']);
  });
});

describe('oncePerKey', () => {
  it('answers from its cache while every slot is taken', async () => {
    const source = new Subject<string>();
    const seen = observe(source.pipe(oncePerKey(itself, slowly, { concurrency: 1 })));
    source.next('a');
    await advance(10);
    source.next('b');
    source.next('a');
    await runOut();

    expect(seen.timeline).toEqual(['a ok @10', 'a ok @10', 'b ok @20']);
  });

  it('does not run a key whose value was stored while it was queued', async () => {
    const cache = createCache();
    const ran: string[] = [];
    const task = (key: string) => (ran.push(key), slowly(key));
    const seen = observe(of('a', 'b').pipe(oncePerKey(itself, task, { concurrency: 1, cache })));
    await cache.run('b', () => 'stored');
    await runOut();

    expect([seen.inputs, ran]).toEqual([['a', 'stored'], ['a']]);
  });

  it('does not hold an input that shares a run to maxWait, and counts its wait as over', async () => {
    const times: number[][] = [];
    const onSettled = ({ waited, duration }: { waited: number; duration: number }) => times.push([waited, duration]);
    await advance(100);
    const task = (key: string) => sleep(key === 'x' ? 3 : 10, key);
    const seen = observe(of('x', 'a', 'a').pipe(oncePerKey(itself, task, { concurrency: 1, maxWait: 5, onSettled })));
    await runOut();

    expect(seen.outcomes).toEqual(['x ok', 'a ok', 'a ok']);
    expect(times).toEqual([
      [0, 3],
      [3, 10],
      [3, 10],
    ]);
  });

  it('lets an input share a run that is backing off', async () => {
    const source = new Subject<string>();
    const task = (key: string, { attempt }: { attempt: number }) =>
      attempt === 1 ? Promise.reject(new Error('again')) : key;
    const seen = observe(source.pipe(oncePerKey(itself, task, { maxWait: 1, retry: { delay: 10, jitter: 'none' } })));
    source.next('a');
    await advance(2);
    source.next('a');
    await runOut();

    expect(seen.timeline).toEqual(['a ok @10', 'a ok @10']);
  });

  it('keeps its limit after inputs have shared a run', async () => {
    const source = new Subject<string>();
    const started: string[] = [];
    const task = (key: string) => (started.push(key), key === 'a' ? slowly(key) : key);
    observe(
      source.pipe(
        oncePerKey(itself, task, { concurrency: 1 }),
        mapConcurrent((key) => (key === 'a' ? key : forever()), 1),
      ),
    );
    for (const key of 'aaaa') source.next(key);
    await runOut();
    for (const key of 'bcdef') source.next(key);

    expect(started).toEqual(['a', 'b', 'c']);
  });

  it("frees at once the slot of an input that gives up on another subscription's run", async () => {
    const cache = createCache();
    void cache.run('a', forever);
    const seen = observe(of('a', 'b').pipe(oncePerKey(itself, itself, { concurrency: 1, timeout: 5, cache })));
    await runOut();

    expect(seen.timeline).toEqual(['a TimedOut @5', 'b ok @5']);
  });
});

describe('expandUnique', () => {
  it('does not count what tasks add toward maxQueued, before or after it has run', async () => {
    const source = new Subject<string>();
    const task = (name: string, { add }: { add: (name: string) => void }) => {
      if (name === 'root') ['x', 'y', 'z'].forEach(add);
      return slowly(name);
    };
    const seen = observe(source.pipe(expandUnique(itself, task, { concurrency: 1, maxQueued: 1 })));
    for (const name of ['root', 'a', 'b']) source.next(name);
    await runOut();
    for (const name of ['c', 'd', 'e']) source.next(name);
    await runOut();

    expect(seen.failures.map(({ input }) => input)).toEqual(['b', 'e']);
  });

  it('starts inputs by priority', async () => {
    const seen = observe(of(0, 1, 3, 2).pipe(expandUnique(itself, slowly, { concurrency: 1, priority: itself })));
    await runOut();

    expect(seen.inputs).toEqual([0, 3, 2, 1]);
  });
});

describe('mapBatched', () => {
  function batches(options: object, act: (inputs: number[], attempt: number) => unknown) {
    const source = new Subject<number>();
    const calls: string[] = [];
    const task = (inputs: number[], { attempt }: { attempt: number }) => {
      calls.push(`${inputs.join()} @${now()}`);
      return act(inputs, attempt) as number[];
    };
    return { source, calls, seen: observe(source.pipe(mapBatched(task, options))) };
  }

  it('counts small batches toward its window as batches', async () => {
    const options = { size: 10, maxDelay: 1, concurrency: 2, window: 2 };
    const { source, calls } = batches(options, (inputs) => sleep(inputs[0] === 0 ? 100 : 1, inputs));
    for (const n of [0, 1, 2]) {
      source.next(n);
      await advance(10);
    }
    await runOut();

    expect(calls).toEqual(['0 @1', '1 @11', '2 @101']);
  });

  it('retries the same batch, without the inputs that have come since', async () => {
    const options = { size: 10, maxDelay: 5, concurrency: 1, retry: { delay: 10, jitter: 'none' } };
    const { source, calls } = batches(options, (inputs, attempt) =>
      attempt === 1 && inputs[0] === 0 ? Promise.reject(new Error('again')) : inputs,
    );
    source.next(0);
    await advance(6);
    source.next(1);
    await runOut();

    expect(calls).toEqual(['0 @5', '0 @15', '1 @15']);
  });

  it('starts a batch that is overdue as soon as a slot is free', async () => {
    const { source, calls } = batches({ size: 10, maxDelay: 5, concurrency: 1 }, (inputs) =>
      inputs[0] === 0 ? gate : inputs,
    );
    const gate = new Subject<number[]>();
    source.next(0);
    await advance(5);
    source.next(1);
    await advance(5);
    gate.next([0]);
    gate.complete();

    expect(calls).toEqual(['0 @5', '1 @10']);
  });

  it('with no delay, gathers each synchronous burst', async () => {
    const { source, calls } = batches({ size: 10, maxDelay: 0 }, itself);
    for (const burst of [
      [0, 1],
      [2, 3],
    ]) {
      for (const n of burst) source.next(n);
      await advance(0);
    }

    expect(calls).toEqual(['0,1 @0', '2,3 @0']);
  });
});
