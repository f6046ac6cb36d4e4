import { right } from 'fp-ts/lib/Either.js';
import * as rx from 'rxjs';
import { concatMap, connect, groupBy, lastValueFrom, map, merge, partition, share, toArray } from 'rxjs';
import {
  createHedge,
  fromIterable,
  lefts,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  rights,
  unwrap,
  writeTo,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe, sorted } from '../support/observe.js';
import { metered, paced, range, waiting } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';

useVirtualTime();
const warnings = useWarnings();

const save = (n) => sleep(10, n);
const saveAll = (group) => group.pipe(concatMap(save));
const inThree = groupBy((n: number) => n % 3);

describe.for([mapConcurrent, mapOrdered])('tasks of $name that live on its source', (mapper) => {
  it.for([
    ['groups', inThree, saveAll],
    ['groups, whose values pass at once', inThree, (group) => group],
    ['groups, read by a promise', inThree, (group) => lastValueFrom(group.pipe(toArray()))],
    ['piped groups', rx.pipe(inThree, map(saveAll)), (piped) => piped],
    [
      'wrapped groups',
      rx.pipe(
        inThree,
        map((group) => ({ group })),
      ),
      async ({ group }) => lastValueFrom(group.pipe(toArray())),
    ],
    ['more windows than slots', rx.windowCount(4), saveAll],
  ])('get every value of %s', async ([, split, task]) => {
    const seen = observe(fromIterable(range(30)).pipe(split, mapper(task, 3)));
    await runOut();

    expect([sorted(seen.inputs.flat()), seen.state, warnings.codes]).toEqual([range(30), 'complete', []]);
  });

  it('get the next value of a shared source', async () => {
    const shared = waiting().source.pipe(rx.take(5), share());
    const seen = observe(
      shared.pipe(
        rx.take(4),
        mapper(() => shared.pipe(rx.take(1)), 1),
      ),
    );
    await advance(100);

    expect(seen.state).toBe('complete');
  });

  const counted = (group) => group.pipe(rx.count());

  it.for([
    ['more groups than slots', groupBy((n) => n % 10), counted, Array(10).fill(10)],
    [
      'groups that are read after an await',
      groupBy((n) => n % 2),
      async (group) => (await sleep(5), lastValueFrom(counted(group))),
      [50, 50],
    ],
    [
      'windows that are read after an await',
      rx.windowCount(40),
      async (window) => (await sleep(5), counted(window)),
      [20, 40, 40],
    ],
    [
      'piped groups',
      rx.pipe(
        groupBy((n) => n % 10),
        map(counted),
      ),
      (piped) => piped,
      Array(10).fill(10),
    ],
    [
      'wrapped windows',
      rx.pipe(
        rx.windowCount(60),
        map((window, n) => [n, window]),
      ),
      async ([, window]) => counted(window),
      [40, 60],
    ],
    [
      'groups that a task reads twice',
      groupBy((n) => n % 2),
      async (group) => merge(counted(group), counted(group)),
      [50, 50, 50, 50],
    ],
    [
      'groups that an earlier mapper passes on',
      rx.pipe(
        groupBy((n) => n % 2),
        mapper((group) => sleep(5, right(group)), 1),
      ),
      counted,
      [50, 50],
    ],
    [
      'groups with a duration',
      groupBy((n) => n % 2, { duration: (group) => group.pipe(rx.debounceTime(50)) }),
      async (group) => (await sleep(5), counted(group)),
      [50, 50],
    ],
    [
      'the rest of a group, after its first value',
      groupBy((n) => n % 2),
      async (group) => (await rx.firstValueFrom(group), await sleep(20), counted(group)),
      [49, 49],
    ],
    [
      'groups that replay',
      groupBy((n) => n % 10, { connector: () => new rx.ReplaySubject() }),
      (group) => rx.concat(counted(group), counted(group)),
      Array(20).fill(10),
    ],
  ])('get the values that came before they read %s', async ([, split, task, counts]) => {
    for (const source of [fromIterable(range(100)), rx.from(range(100)), paced(range(100), 7)]) {
      const seen = observe(source.pipe(split, mapper(task)));
      await runOut();

      expect([sorted(seen.inputs), seen.state, warnings.codes]).toEqual([counts, 'complete', []]);
    }
  });

  it("get a waiting group's values before the source's error", async () => {
    const failing = rx.concat(
      range(6),
      rx.throwError(() => 'broken'),
    );
    const seen = observe(
      failing.pipe(
        inThree,
        mapper((group) => group, 1),
      ),
    );
    await runOut();

    expect([sorted(seen.results.flatMap(({ right }) => right ?? [])), seen.failures.length, seen.error]).toEqual([
      range(6),
      3,
      'broken',
    ]);
  });
});

it.for([
  ['cold Observables', () => () => rx.timer(10), 2],
  [
    'views of one bus',
    () =>
      (
        (bus) => () =>
          bus.pipe(rx.take(1))
      )(new rx.Subject().asObservable()),
    2,
  ],
])('inputs that are %s still pause the source', ([, make, read]) => {
  const source = metered(range(30));
  observe(
    fromIterable(source).pipe(
      map(make()),
      mapConcurrent((inner) => inner, 2),
    ),
  );

  expect([source.read, warnings.codes]).toEqual([read, []]);
});

describe('two branches of one source', () => {
  const branches = (shared) => merge(...partition(shared, (n) => n % 2 === 0).map(mapConcurrent(save, 4)));

  it('miss no input that failed at once', async () => {
    const results$ = rx.of(0, 1).pipe(
      mapConcurrent((n) => (n === 0 ? n.nothing.here : save(n))),
      share(),
    );
    const seen = [];
    results$.pipe(rights()).subscribe((value) => seen.push(value));
    results$.pipe(lefts()).subscribe(({ input }) => seen.push(`${input} failed`));
    await runOut();

    expect(seen).toEqual(['0 failed', 1]);
  });

  it('do not delay a source that is not shared', () => {
    const seen = [];
    fromIterable([1]).subscribe((n) => seen.push(n));
    fromIterable([2])
      .pipe(mapConcurrent(Number), rights())
      .subscribe((n) => seen.push(n));

    expect(seen).toEqual([1, 2]);
  });

  it.for([
    ['share', (source) => branches(source.pipe(share()))],
    ['share after a mapper', (source) => branches(source.pipe(mapOrdered(Number), unwrap(), share()))],
    ['connect', connect(branches)],
    ['shareReplay', (source) => branches(source.pipe(rx.shareReplay()))],
    ['no sharing', branches],
    [
      'a mapper for each group',
      rx.pipe(inThree, rx.mergeMap(rx.pipe(mapConcurrent(save), unwrap(), mapOrdered(save)))),
    ],
  ])('get every value, and no warning, with %s', async ([, fork]) => {
    const seen = observe(fromIterable(range(100)).pipe(fork));
    await runOut();

    expect([sorted(seen.inputs), warnings.codes]).toEqual([range(100), []]);
  });

  it('give no warning if the second joins later on purpose', async () => {
    const shared = fromIterable(range(100)).pipe(share());
    observe(shared.pipe(mapConcurrent(save, 1)));
    await advance(15);
    observe(shared.pipe(mapConcurrent(forever)));
    await runOut();

    expect(warnings.codes).toEqual([]);
  });
});

describe('groups', () => {
  it('all end in mapOrdered, when each task has a mapper of its own', async () => {
    const task = (group) => group.pipe(mapConcurrent(save, 2));
    const seen = observe(fromIterable(range(30)).pipe(inThree, mapOrdered(task, 3)));
    await runOut();

    expect([sorted(seen.inputs), seen.state]).toEqual([range(30), 'complete']);
  });

  const total = (group) => lastValueFrom(group.pipe(rx.count()));
  const failsAfterReading = async (group, { attempt }) => {
    const count = await total(group);
    return attempt === 1 ? Promise.reject(new Error('down')) : count;
  };

  it('are whole again for a retry', async () => {
    const seen = observe(paced(range(30), 1).pipe(inThree, mapConcurrent(failsAfterReading, { retry: 1 })));
    await runOut();

    expect(seen.inputs).toEqual([10, 10, 10]);
  });

  it('fail, and are not retried with a part, if they were too long to keep', async () => {
    const seen = observe(fromIterable(range(30_003)).pipe(inThree, mapConcurrent(failsAfterReading, { retry: 1 })));
    await runOut();

    expect([seen.failures.map(({ attempts }) => attempts), warnings.codes]).toEqual([[1, 1, 1], []]);
  });

  it('are whole for a retry, although the attempt that timed out reads them first', async () => {
    const task = async (group, { attempt }) => (await sleep(attempt === 1 ? 130 : 60), total(group));
    const seen = observe(
      fromIterable(range(30)).pipe(inThree, mapConcurrent(task, { timeout: 100, retry: { delay: 1 } })),
    );
    await runOut();

    expect(seen.inputs).toEqual([10, 10, 10]);
  });

  it.for([
    [rx.windowCount(12), [12, 12, 6]],
    [inThree, [10, 10, 10]],
  ])("can be read by writeTo's function", async ([split, expected]) => {
    const counts = [];
    const written = writeTo(fromIterable(range(30)).pipe(split), async (group) => counts.push(await total(group)));
    await runOut();
    await written;

    expect(counts).toEqual(expected);
  });

  it('are not confused with a field that only looks like a window', async () => {
    const source = metered(range(100));
    const withCancel = map((id) => ({ id, cancel$: new rx.Subject().asObservable() }));
    observe(
      fromIterable(source).pipe(
        withCancel,
        mapConcurrent(({ cancel$ }) => cancel$, 4),
      ),
    );
    await runOut();

    expect(source.read).toBe(4);
  });

  it('are not hedged', async () => {
    const hedge = createHedge({ after: 5, budget: 1 });
    const task = async (group, { attempt }) => sleep(attempt === 1 ? 100 : 0, await total(group));
    const seen = observe(paced(range(30), 1).pipe(inThree, mapConcurrent(task, { hedge })));
    await runOut();

    expect(seen.inputs).toEqual([10, 10, 10]);
  });

  it('keep their values in a batch', async () => {
    const seen = observe(
      fromIterable(range(30)).pipe(
        inThree,
        mapBatched((groups) => Promise.all(groups.map(total))),
      ),
    );
    await runOut();

    expect(seen.inputs).toEqual([10, 10, 10]);
  });

  it('keep their values for each of two mappers', async () => {
    const late = (wait) => mapConcurrent((group) => sleep(wait).then(() => total(group)), 1);
    const seen = observe(
      fromIterable(range(30)).pipe(
        inThree,
        connect((groups) => merge(groups.pipe(late(70)), groups.pipe(late(3)))),
      ),
    );
    await runOut();

    expect(seen.inputs).toEqual(Array(6).fill(10));
  });

  it('warn when thousands of values wait for a slot', async () => {
    const seen = observe(fromIterable(range(18_000)).pipe(inThree, mapConcurrent(total, 1)));
    await runOut();

    expect([seen.inputs, warnings.codes]).toEqual([Array(3).fill(6_000), ['SLUICE_UNBOUNDED']]);
  });

  it('let go of the source when their task has ignored them', async () => {
    const source = new rx.Subject();
    const seen = observe(
      source.pipe(
        inThree,
        rx.take(1),
        mapConcurrent(({ key }) => sleep(5, key)),
      ),
    );
    source.next(0);
    await runOut();

    expect([seen.state, source.observed]).toEqual(['complete', false]);
  });

  it('give no warning if they replay', async () => {
    const replaying = groupBy((n: number) => n % 3, { connector: () => new rx.ReplaySubject() });
    const seen = observe(fromIterable(range(30)).pipe(replaying, mapConcurrent(saveAll, 1)));
    await runOut();

    expect([seen.results.length, warnings.codes]).toEqual([30, []]);
  });
});

it('tasks of mapOrdered that are branches of one source all end', async () => {
  const branch = (shared) => (rest) =>
    shared.pipe(
      rx.filter((n) => n % 3 === rest),
      mapConcurrent(save, 2),
    );
  const seen = observe(
    fromIterable(range(30)).pipe(connect((shared) => rx.of(0, 1, 2).pipe(mapOrdered(branch(shared))))),
  );
  await runOut();

  expect([sorted(seen.inputs), seen.state]).toEqual([range(30), 'complete']);
});
