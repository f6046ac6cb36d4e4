import * as rx from 'rxjs';
import { concatMap, connect, groupBy, lastValueFrom, map, merge, partition, share, toArray } from 'rxjs';
import { fromIterable, lefts, mapConcurrent, mapOrdered, rights, unwrap } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe, sorted } from '../support/observe.js';
import { metered, range, waiting } from '../support/sources.js';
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

  it('end with a warning that names serialPerKey, if there are more groups than slots', async () => {
    const seen = observe(fromIterable(range(30)).pipe(inThree, mapper(saveAll, 2)));
    await runOut();

    expect([seen.state, warnings.messages]).toEqual(['complete', [expect.stringContaining('serialPerKey')]]);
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

  it('warn, and name connect, if share lets the second miss values', async () => {
    observe(branches(fromIterable(range(100)).pipe(share())));
    await runOut();

    expect(warnings.messages).toEqual([expect.stringContaining('connect')]);
  });

  it('warn if the second misses an input that failed at once', async () => {
    const results$ = rx.of(0, 1).pipe(
      mapConcurrent((n) => (n === 0 ? n.nothing.here : save(n))),
      share(),
    );
    results$.pipe(rights()).subscribe();
    results$.pipe(lefts()).subscribe();
    await runOut();

    expect(warnings.codes).toEqual(['SLUICE_LATE_SUBSCRIBER']);
  });

  it.for([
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

  it('warn if one is retried', async () => {
    const task = (group, { attempt }) => (attempt === 1 && group.key === 0 ? Promise.reject() : saveAll(group));
    observe(waiting().source.pipe(rx.take(30), inThree, mapConcurrent(task, { retry: 1 })));
    await runOut();

    expect(warnings.codes).toEqual(['SLUICE_QUEUED_GROUP']);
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
