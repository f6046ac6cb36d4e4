// A pause changes when values come, never which. Each case runs small and a thousand times as large, so that no
// threshold hides a fault.
import * as rx from 'rxjs';
import { bufferTime, filter, firstValueFrom, groupBy, map, mergeAll, mergeMap, share, takeUntil, tap } from 'rxjs';
import {
  createChannel,
  createPool,
  fromIterable,
  mapConcurrent,
  mapOrdered,
  retryBackoff,
  rights,
  toAsyncIterable,
  unwrap,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { finish } from '../support/finish.js';
import { scales } from '../support/sample.js';
import { channelOf, endless, metered, paced, range } from '../support/sources.js';
import { advance, now, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';

useVirtualTime();
const warnings = useWarnings();

const slow = (ms: number, concurrency: number) =>
  rx.pipe(
    mapConcurrent((value) => sleep(ms, value), concurrency),
    unwrap(),
  );
const ascending = (numbers) => [...numbers].sort((a, b) => a - b);
/** Warnings of growing memory are true of some large cases, and say nothing about the values. */
const warningsOfLoss = () => warnings.codes.filter((code) => code !== 'SLUICE_UNBOUNDED');

describe.for(scales)('at %i times the size', (scale) => {
  const patience = 60_000 * scale;

  async function expectAll(pipeline, count: number) {
    const { values, end } = await finish(pipeline, patience);
    const wrong = ascending(values).findIndex((value, place) => value !== place);
    expect([end, values.length, wrong, warningsOfLoss()]).toEqual(['complete', count, -1, []]);
  }

  describe('no value falls into the gap', () => {
    it('between two windows that come after `rights`', async () => {
      const pipeline = fromIterable(range(200 * scale)).pipe(
        mapConcurrent((value) => sleep(20, value), 4),
        rights(),
        rx.windowTime(50),
        mergeMap((window$) => window$.pipe(slow(400, 1))),
      );
      await expectAll(pipeline, 200 * scale);
    });

    it('between two buffers', async () => {
      const rows = fromIterable(range(200 * scale));
      await expectAll(rows.pipe(slow(20, 4), bufferTime(50), slow(400, 1), mergeAll()), 200 * scale);
    });

    it.for([
      ['windowTime', () => rx.windowTime(50)],
      ['window', () => rx.window(rx.interval(50))],
      ['windowWhen', () => rx.windowWhen(() => rx.timer(50))],
    ])('between two windows of %s', async ([, windows]) => {
      await expectAll(fromIterable(range(100 * scale)).pipe(windows(), mergeMap(slow(30, 2))), 100 * scale);
    });

    it('between windows by time that outnumber the slots of their mapper', async () => {
      const windows = fromIterable(range(100 * scale)).pipe(rx.windowTime(50));
      await expectAll(windows.pipe(mapConcurrent(slow(200, 1), 2), unwrap()), 100 * scale);
    });

    it('between two windows of merged sources', async () => {
      const merged = rx.merge(fromIterable(range(25 * scale)), fromIterable(range(20 * scale, 25 * scale)));
      await expectAll(merged.pipe(rx.windowCount(30), mergeMap(slow(30, 2))), 45 * scale);
    });

    it('when a task ends on a buffer that another branch emits', async () => {
      const [flushed, batched] = [new rx.Subject<number[]>(), []];
      const branches = rx.connect((rows) =>
        rx.merge(
          rows.pipe(mapConcurrent((n) => flushed.pipe(rx.take(1), rx.ignoreElements(), rx.endWith(n)), 4)),
          rows.pipe(
            bufferTime(50),
            tap((batch) => (batched.push(...batch), flushed.next(batch))),
            rx.ignoreElements(),
            rx.finalize(() => flushed.complete()),
          ),
        ),
      );
      await expectAll(fromIterable(range(20 * scale)).pipe(branches, unwrap()), 20 * scale);
      expect(batched.length).toBe(20 * scale);
    });

    it('between a group and its first value', async () => {
      const groups = fromIterable(range(6 * scale)).pipe(groupBy((n) => n % 3));
      const rows = groups.pipe(
        mapConcurrent((group) => group, 8),
        unwrap(),
      );
      await expectAll(rows.pipe(slow(10, 1)), 6 * scale);
    });
  });

  describe('a shared source that is cut short', () => {
    const cut = rx.pipe(takeUntil(rx.timer(60)), share(), slow(25, 1));

    it('is read no further', async () => {
      let reads = 0;
      const rows = range(20 * scale).values();
      const counted = { [Symbol.iterator]: () => ({ next: () => (reads++ > 1e5 ? rows.spin() : rows.next()) }) };
      const { values, end } = await finish(fromIterable(counted).pipe(cut), patience);

      expect([values, end, reads]).toEqual([[0, 1, 2], 'complete', 3]);
    });

    it('leaves the rest in a channel', async () => {
      const channel = channelOf(range(20 * scale));
      const { values } = await finish(channel.values$.pipe(cut), patience);

      expect([values, channel.size]).toEqual([[0, 1, 2], 20 * scale - 3]);
    });
  });

  describe('a side input is never paused', () => {
    it('so tasks get their replies from the channel that is their notifier', async () => {
      const channel = createChannel<number | 'quit'>({ capacity: Infinity });
      const messages = channel.values$.pipe(share());
      const ask = (id) => {
        setTimeout(() => channel.trySend(id), 5);
        return firstValueFrom(messages.pipe(filter((message) => message === id)));
      };
      const quit = messages.pipe(filter((text) => text === 'quit'));
      const requests = rx.concat(range(40 * scale), rx.NEVER).pipe(takeUntil(quit));
      await expectAll(requests.pipe(mapConcurrent(ask, 2), unwrap(), rx.take(40 * scale)), 40 * scale);
    });

    it('so an import that ends a poll takes as long as it does alone', async () => {
      const began = now();
      let importTook;
      const imported = paced(range(500 * scale), 10).pipe(rx.last(), tap({ next: () => (importTook = now() - began) }));
      await finish(rx.interval(50).pipe(takeUntil(imported), slow(75, 1)), patience);

      expect(importTook).toBe(500 * scale);
    });

    it('so withLatestFrom has the latest price', async () => {
      const prices = createChannel<number>({ capacity: Infinity });
      const ticker = setInterval(() => prices.trySend(now()), 10);
      const ages = rx.interval(25).pipe(
        rx.take(120 * scale),
        rx.withLatestFrom(prices.values$),
        map(([, pricedAt]) => now() - pricedAt),
        tap({ complete: () => clearInterval(ticker) }),
      );
      const { values } = await finish(ages.pipe(slow(50, 1)), patience);

      expect([values.length, values.filter((age) => age > 10)]).toEqual([120 * scale, []]);
    });
  });

  it('a source is not kept paused by the empty buffers that its pause causes', async () => {
    const batches = paced(range(2_000 * scale), scale > 1 ? 50 : 1).pipe(bufferTime(100), slow(150, 1));
    const { values, took } = await finish(batches, patience);

    expect(values.reduce((rows, batch) => rows + batch.length, 0)).toBe(2_000 * scale);
    expect(took).toBeLessThanOrEqual(1.2 * 3_100 * scale);
  });

  it('nor is it when full buffers pause it at once', async () => {
    const batches = fromIterable(range(200 * scale)).pipe(bufferTime(50, null, 10), slow(100, 1));
    const { values, took } = await finish(batches, patience);

    expect(values.flat().length).toBe(200 * scale);
    expect(took).toBeLessThanOrEqual(1.2 * 2_100 * scale + 500);
  });

  it('a source gets its share of a mapper that a heartbeat keeps full', async () => {
    const beats = rx.interval(50).pipe(map(() => -1));
    const rows = rx.merge(fromIterable(range(20 * scale)), beats).pipe(
      slow(100, 1),
      filter((n) => n >= 0),
    );
    await expectAll(rows.pipe(rx.take(20 * scale)), 20 * scale);
  });

  describe('a task that waits for its source does not keep it paused', () => {
    const inThree = () => fromIterable(range(30 * scale)).pipe(groupBy((n) => n % 3));

    it.for([
      ['toAsyncIterable', (group) => fromIterable(() => toAsyncIterable(group))],
      ['the task of a mapper', (group) => rx.of(0).pipe(mapConcurrent(() => group))],
      ['a mapper over windows', (group) => group.pipe(rx.windowCount(3), mapConcurrent(rx.identity, Infinity))],
    ])('when mapOrdered reads its groups through %s', async ([, task]) => {
      await expectAll(inThree().pipe(mapOrdered(task, 3), unwrap()), 30 * scale);
    });

    it('when groups have all the slots of a pool that the next stage needs', async () => {
      const pool = createPool({ concurrency: 3 });
      const stages = rx.pipe(
        mapConcurrent((group) => group.pipe(rx.bufferCount(2), mergeAll()), { pool }),
        mapConcurrent((n) => sleep(1, n), { pool }),
      );
      await expectAll(inThree().pipe(stages, unwrap()), 30 * scale);
    });

    // All requests come before the first reply, so the mapper is full long before any task can end.
    const count = 40 * scale;
    const conversation = () => channelOf(range(count).map((id) => ({ request: id })));
    const requestsIn = rx.pipe(
      filter((message) => 'request' in message),
      map(({ request }) => request),
      rx.take(count),
    );
    const replyTo = (id, messages, channel) =>
      rx.defer(() => {
        setTimeout(() => channel.trySend({ reply: id }), 1);
        return messages.pipe(
          rx.first(({ reply }) => reply === id),
          map(() => id),
        );
      });

    describe.for([
      ['returns the reply', (reply) => reply],
      ['awaits the reply', (reply) => firstValueFrom(reply)],
      ['awaits the reply after something else', async (reply) => (await sleep(1), firstValueFrom(reply))],
      ['switches to the reply', (reply) => rx.timer(1).pipe(rx.switchMap(() => reply))],
    ])('when it %s', ([, wait]) => {
      const answer = (messages, channel, ...steps) =>
        messages.pipe(
          requestsIn,
          ...steps,
          mapConcurrent((id) => wait(replyTo(id, messages, channel)), 2),
          unwrap(),
        );

      it.for([
        ['share', (channel) => answer(channel.values$.pipe(share()), channel)],
        ['connect', (channel) => channel.values$.pipe(rx.connect((messages) => answer(messages, channel)))],
        [
          'share, behind promises',
          (channel) =>
            answer(
              channel.values$.pipe(share()),
              channel,
              mergeMap(async (id) => id),
            ),
        ],
        ['share, behind a mapper', (channel) => answer(channel.values$.pipe(share()), channel, slow(1, 1))],
      ])('of a source under %s', async ([, pipeline]) => {
        await expectAll(pipeline(conversation()), count);
      });
    });

    it('when the replies reach it by a way that cannot be seen, and the pause was a guess', async () => {
      const [channel, bus] = [channelOf([]), new rx.Subject()];
      paced(range(count), 1).subscribe((id) => channel.trySend({ request: id }));
      const requests = channel.values$.pipe(
        tap(bus),
        filter((message) => 'request' in message),
        mergeMap(async (message) => message),
      );
      const ask = ({ request }) => sleep(5).then(() => firstValueFrom(replyTo(request, bus, channel)));
      await expectAll(requests.pipe(mapConcurrent(ask, 2), unwrap(), rx.take(count)), count);
    });
  });

  it('a window that waits for a slot while a page is still being sent keeps its values', async () => {
    const pages = fromIterable(range(4 * scale).map((page) => range(25, 25 * page)));
    const windows = pages.pipe(
      rx.concatMap((page) => page),
      rx.windowCount(10),
    );
    await expectAll(windows.pipe(mapOrdered(slow(10, 1), 2), unwrap()), 100 * scale);
  });

  describe('a correct program gets no warning', () => {
    it.for([rx.switchMap, rx.concatMap])('when rare values go through $name to pausable sources', async (flatten) => {
      const rare = paced(range(5_000 + 100 * scale), 50).pipe(filter((n) => n % 2_000 === 0));
      const pages = flatten((n) => fromIterable(range(5, n)));
      const { end } = await finish(rare.pipe(pages, slow(500, 1)), patience);

      expect([end, warnings.codes]).toEqual(['complete', []]);
    });

    it("when a channel's groups each have a mapper", async () => {
      const channel = channelOf([0]);
      const groups = channel.values$.pipe(groupBy((n) => n % 3));
      const done = expectAll(groups.pipe(mapConcurrent(slow(1, 2)), unwrap()), 30 * scale);
      for (const n of range(30 * scale - 1, 1)) channel.trySend(n);
      channel.close();
      await done;

      expect(warnings.codes).toEqual([]);
    });

    it('when an array is retried as a whole, and a channel only ends it', async () => {
      let failed = false;
      const task = (n) => (n === 2 && !failed ? ((failed = true), Promise.reject(new Error('once'))) : sleep(5, n));
      const rows = fromIterable(range(10 * scale)).pipe(takeUntil(createChannel().values$));
      await expectAll(rows.pipe(mapConcurrent(task, 4), retryBackoff(3), unwrap()), 10 * scale);

      expect(warnings.codes).toEqual([]);
    });

    it('when each input is a Subject of its own', async () => {
      const subjects = range(6 * scale).map(() => new rx.Subject<number>());
      const task = (reply, { index }) => {
        setTimeout(() => (subjects[index].next(index), subjects[index].complete()), 5);
        return reply;
      };
      const replies = fromIterable(subjects.map((subject) => subject.asObservable()));
      await expectAll(replies.pipe(mapConcurrent(task, 2), unwrap()), 6 * scale);

      expect(warnings.codes).toEqual([]);
    });
  });
});

it('a late branch with a mapper does not loosen the bound of a shared source', async () => {
  let read = 0;
  const shared = fromIterable(range(5_000)).pipe(
    tap(() => read++),
    share(),
  );
  const first = shared.pipe(slow(100, 1)).subscribe();
  await advance(50);
  const second = shared.pipe(slow(1, 1)).subscribe();
  await advance(900);
  first.unsubscribe();
  second.unsubscribe();

  expect(read).toBe(10);
});

it('a late plain subscriber, which may be a task, lifts the bound of a shared source with a warning', async () => {
  let read = 0;
  const shared = fromIterable(function* () {
    while (read < 20_000) yield read++;
  }).pipe(share());
  const mapped = shared.pipe(slow(100, 1)).subscribe();
  await advance(50);
  mapped.add(shared.subscribe());
  await advance(1_000);
  mapped.unsubscribe();

  expect([read, warnings.codes]).toEqual([20_000, ['SLUICE_UNBOUNDED']]);
});

it.for([
  [
    'groups on a pool with slots to spare',
    rx.pipe(
      groupBy((n: number) => n % 3),
      mapConcurrent(slow(5, 1), { pool: createPool({ concurrency: 8 }) }),
    ),
  ],
  ['a slow heartbeat', rx.pipe(rx.mergeWith(rx.interval(12)), slow(5, 1))],
])('a source stays bounded with %s', async ([, step]) => {
  const source = metered(endless());
  await finish(fromIterable(source).pipe(step, rx.take(200)), 10_000);

  expect(source.read).toBeLessThan(1_250);
});

it.for([
  ['maxWait, behind a delay', { maxWait: 400 }, rx.delay(1)],
  ['a small maxQueued, behind a delay', { maxQueued: 20 }, rx.delay(1)],
])('no input is rejected for %s', async ([, options, step]) => {
  const rows = paced(range(300), 1).pipe(step);
  const late = rx.timer(7).pipe(
    rx.switchMap(() => rows.pipe(rx.take(200))),
    rx.ignoreElements(),
  );
  late.subscribe();
  await expect(
    finish(
      rows.pipe(
        mapConcurrent((n) => sleep(20, n), { concurrency: 1, ...options }),
        unwrap(),
      ),
      60_000,
    ),
  ).resolves.toMatchObject({ values: range(300) });
});

describe('tasks that await a later message of their shared source', () => {
  const replyTo = (id: number) => `reply ${id}`;

  /** Each task asks for its reply, which comes after all the requests. */
  function askAll(count: number, { askAfter = 0, ...options }) {
    const channel = channelOf(range(count));
    const messages = channel.values$.pipe(share());
    const ask = async (id) => {
      if (askAfter > 0) await sleep(askAfter);
      setTimeout(() => channel.trySend(replyTo(id)), 5);
      return firstValueFrom(messages.pipe(filter((message) => message === replyTo(id))));
    };
    const isRequest = (message) => typeof message === 'number';
    return finish(
      messages.pipe(filter(isRequest), rx.take(count), mapConcurrent(ask, { concurrency: 4, ...options })),
      60_000,
    );
  }
  const errorsIn = (results) => results.flatMap(({ left }) => (left ? [left.error] : []));

  it.for([0, 1])(
    'complete under maxQueued, and what does not fit is rejected, when they ask after %i ms',
    async (askAfter) => {
      const { values, end } = await askAll(300, { maxQueued: 100, askAfter });

      expect([end, values.length, warnings.codes]).toEqual(['complete', 300, []]);
      expect(errorsIn(values)).toEqual(Array(196).fill({ _tag: 'Rejected', reason: 'queue-full' }));
    },
  );

  it.for([{ timeout: 5_000 }, { maxWait: 60_000 }])('all succeed with %o', async (options) => {
    const { values, end } = await askAll(1_500, options);

    expect([end, values.length, errorsIn(values)]).toEqual(['complete', 1_500, []]);
  });

  it('complete when the only task starts on a pool after the pause began', async () => {
    const pool = createPool({ concurrency: 1 });
    void pool.run(() => sleep(100));
    const { values, end } = await askAll(40, { pool, maxWait: 60_000 });

    expect([end, values.length, errorsIn(values)]).toEqual(['complete', 40, []]);
  });
});

it('a source is resumed in the time of the scheduler that the mapper was given', () => {
  const scheduler = new rx.VirtualTimeScheduler();
  const frames = [];
  const timed = mapConcurrent(() => rx.timer(10, scheduler), { concurrency: 1, scheduler });
  fromIterable(range(3))
    .pipe(map(String), timed)
    .subscribe(() => frames.push(scheduler.frame));
  scheduler.flush();

  expect(frames).toEqual([10, 20, 30]);
});
