import { createWriteStream, readFileSync } from 'node:fs';
import { setTimeout as wait } from 'node:timers/promises';
import * as rx from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered, releaseAt, repeatEvery, retryBackoff } from 'rxjs-sluice';
import { StoppedError, unwrap, writeTo } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { newFolder } from '../integrations/server/support.js';
import { forEachMapper } from '../support/cases.js';
import { observe } from '../support/observe.js';
import { channelOf, paced, range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';

const warnings = useWarnings();
const slowly = (n) => sleep(10, n);

function abortingAt(time: number) {
  const controller = new AbortController();
  setTimeout(() => controller.abort('enough'), time);
  return controller.signal;
}

it('an export whose pool closes midway rejects, and keeps its lines', async () => {
  const [pool, file] = [createPool({ concurrency: 4 }), `${newFolder()}/export.txt`];
  const line = (n) => (n === 23 && void pool.close(), wait(1, `${n}\n`));
  const lines$ = fromIterable(range(1_000)).pipe(mapOrdered(line, { pool }), unwrap());

  await expect(writeTo(lines$, createWriteStream(file))).rejects.toThrow(StoppedError);
  expect(readFileSync(file, 'utf8')).toBe(`${range(24).join('\n')}\n`);
});

describe('a stop', () => {
  useVirtualTime();

  forEachMapper(({ create }) => {
    it.for([
      ['deadline', () => ({ deadline: 35 }), expect.objectContaining({ name: 'TimeoutError' })],
      ['signal', () => ({ signal: abortingAt(35) }), 'enough'],
    ])('by a %s between two inputs errors after the results', async ([, options, cause]) => {
      const slow$ = fromIterable(async function* () {
        for (const n of range(100)) yield await slowly(n);
      });
      const seen = observe(slow$.pipe(create((n) => n, options())));
      await runOut();

      expect([seen.inputs, seen.error, seen.error.cause]).toEqual([range(3), expect.any(StoppedError), cause]);
    });
  });

  it.for([
    ['a Subject', () => new rx.Subject()],
    ['a channel', () => channelOf(range(100)).values$],
    ['a channel, through an earlier mapper', () => channelOf(range(100)).values$.pipe(mapConcurrent(slowly))],
    ['a poll', () => repeatEvery(() => sleep(100), { interval: 10 })],
    ['a backlog that live events follow', () => rx.concat(fromIterable([1, 2]), new rx.Subject())],
    ['live events with no backlog', () => rx.concat(fromIterable([]), new rx.Subject())],
    ['a source that has completed', () => rx.from(range(100))],
  ])('by a signal is an ordinary end over %s', async ([, source]) => {
    const seen = observe(source().pipe(mapConcurrent(slowly, { concurrency: 2, signal: abortingAt(15) })));
    await advance(15);

    expect(seen.state).toBe('complete');
  });

  it('by a signal errors if releaseAt still has values of a source that has completed', async () => {
    const due$ = rx.from(range(100)).pipe(releaseAt((n) => Date.now() + 10 * n));
    const seen = observe(due$.pipe(mapOrdered(slowly, { signal: abortingAt(35) })));
    await runOut();

    expect(seen.error).toBeInstanceOf(StoppedError);
  });

  it('by a deadline errors over any source that has not completed', async () => {
    const seen = observe(new rx.Subject().pipe(mapConcurrent(slowly, { deadline: 5 })));
    await runOut();

    expect(seen.error).toBeInstanceOf(StoppedError);
  });

  it("is an ordinary end under 'finish'", async () => {
    const pool = createPool();
    const stops = [{ deadline: 15 }, { signal: abortingAt(15) }, { signal: AbortSignal.abort() }, { pool }];
    const runs = stops.map((stop) =>
      observe(paced(range(100), 1).pipe(mapConcurrent(slowly, { ...stop, whenStopped: 'finish' }))),
    );
    await advance(15);
    void pool.close();
    await runOut();

    expect(runs.map(({ state }) => state)).toEqual(stops.map(() => 'complete'));
  });

  it("keeps the source's own error, on a pool that two stages share", async () => {
    const pool = createPool();
    const failing$ = rx.concat(
      rx.of(1),
      rx.throwError(() => 'broken'),
    );
    const seen = observe(failing$.pipe(mapConcurrent(slowly, { pool }), mapConcurrent(slowly, { pool })));
    void pool.close();
    await runOut();

    expect([seen.outcomes, seen.error]).toEqual([['1 Rejected'], 'broken']);
  });

  it.for([
    ['has more to give at once', rx.of('a', 'b'), ['a ok', '0 Cancelled']],
    ['has more to give later', rx.concat(rx.of('a'), rx.timer(10)), ['a ok', '0 Cancelled']],
    ['completes with that value', rx.of('a'), ['a ok']],
  ])("from inside the value of a task that %s accounts for the task's rest", async ([, values$, outcomes]) => {
    const controller = new AbortController();
    const task = () => rx.timer(1).pipe(rx.mergeMap(() => values$));
    const seen = observe(rx.of(0).pipe(mapConcurrent(task, { signal: controller.signal })), () => controller.abort());
    await advance(1);

    expect([seen.outcomes, seen.state, vi.getTimerCount()]).toEqual([outcomes, 'complete', 0]);
  });

  describe('before the subscription', () => {
    const stopped = (signal, options?) => fromIterable(range(5)).pipe(mapConcurrent(slowly, { signal, ...options }));

    it('errors for each of many subscribers', async () => {
      const signal = AbortSignal.abort();
      const runs = range(300).map(() => observe(stopped(signal)));
      await advance(0);

      expect(runs.filter(({ error }) => error instanceof StoppedError)).toHaveLength(300);
    });

    it.for([(make) => make(), rx.defer])(
      'lets timers run beside an endless retry, which never succeeds',
      async (from) => {
        const signal = AbortSignal.abort();
        let subscriptions = 0;
        const seen = observe(
          from(() => stopped(signal)).pipe(rx.tap({ subscribe: () => subscriptions++ }), rx.retry()),
        );
        await advance(10_000);

        expect([seen.state, warnings.codes]).toEqual(['open', ['SLUICE_RETRY_AFTER_STOP']]);
        expect(subscriptions).toBeLessThan(200);
        seen.unsubscribe();
        expect(vi.getTimerCount()).toBe(0);
      },
    );

    it.for([
      ['retry', (make) => make().pipe(unwrap(), rx.retry(50))],
      ['retryBackoff', (make) => rx.defer(make).pipe(retryBackoff(50), unwrap())],
    ])("does not let %s hide a failure, even under 'finish'", async ([, retried]) => {
      const signal = abortingAt(5);
      const seen = observe(retried(() => stopped(signal, { whenStopped: 'finish', concurrency: 1, prefetch: 1 })));
      await runOut();

      expect(seen.state).toBe('errored');
    });
  });
});
