import { defer, lastValueFrom, Observable, of, Subject, tap } from 'rxjs';
import type { MapOptions, TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachMapper } from '../support/cases.js';
import { mappers, type AnyResult, type Mapper } from '../support/mappers.js';
import { earlierFailure, inputOf } from '../support/observe.js';
import { sampleOf } from '../support/sample.js';
import { range } from '../support/sources.js';
import { taskKinds, type Step, type TaskKind } from '../support/tasks.js';

/** Something that carries a caller's identity across asynchronous calls. */
export interface Carrier {
  run(caller: number, action: () => void): void;
  current(): unknown;
}

type Task = (input: number, context: TaskContext) => unknown;
type Stages = (inputs$: Observable<number>, watch: (task: Task) => Task) => Observable<AnyResult>;

const count = 6;
const failsFirst = (_: number, attempt: number): Step => ({ takes: 1, ends: attempt > 1 ? 'ok' : 'throw' });
const hangs = (): Step => ({ takes: 60_000 });
const slowFirst = (input: number): Step => ({ takes: input === 0 ? 8 : 1 });

const situations: [string, MapOptions<number>, (input: number, attempt: number) => Step][] = [
  ['inputs queue', { concurrency: 1 }, () => ({ takes: 1 })],
  ['later inputs finish first', { concurrency: 3 }, slowFirst],
  ['tasks are retried', { concurrency: 2, retry: { delay: 1 } }, failsFirst],
  ['tasks time out, twice', { concurrency: 3, timeout: 1, retry: { retries: 1, delay: 1 } }, hangs],
  ['inputs are dropped', { concurrency: 1, maxQueued: 1, overflow: 'drop-oldest' }, slowFirst],
  ['inputs wait too long', { concurrency: 1, maxWait: 1 }, slowFirst],
  ['a deadline cancels them', { concurrency: 2, deadline: 2 }, hangs],
];

const chains = sampleOf(
  mappers.flatMap((first) => taskKinds.flatMap((kind) => mappers.map((next) => ({ first, kind, next })))),
);
const followersOf = (first: Mapper, kind: TaskKind) =>
  chains.filter((chain) => chain.first === first && chain.kind === kind).map(({ next }) => next);

/**
 * Law 10, for any carrier. Fake timers carry no context, so these tests run on real ones; nothing
 * that they assert depends on how long a timer takes.
 */
export function contextIsTheCallers(carrier: Carrier) {
  /** Sends input n as caller n, and expects every task and result of that input to see caller n. */
  async function expectOwnContexts(stages: Stages, wrap = (input: number): unknown => input) {
    const strays: string[] = [];
    const check = (what: string, input: unknown) => {
      const caller = carrier.current();
      if (caller !== input) strays.push(`${what} ${String(input)} ran as ${String(caller)}`);
    };
    let results = 0;
    const inputs$ = new Subject<number>();
    const results$ = stages(inputs$, (task) => (input, context) => {
      check('task', input);
      return task(input, context);
    }).pipe(
      tap((result) => {
        results++;
        check('result', inputOf(result));
      }),
    );
    const done = lastValueFrom(results$);
    for (const input of range(count)) carrier.run(input, () => inputs$.next(wrap(input) as number));
    inputs$.complete();
    await done;
    expect({ results, strays }).toEqual({ results: count, strays: [] });
  }

  forEachMapper((mapper) => {
    const { create } = mapper;

    describe.each(taskKinds)('$name task', (kind) => {
      const acting =
        (step: (input: number, attempt: number) => Step): Task =>
        (input, context) =>
          kind.perform(input, step(input, context.attempt), context, () => undefined);

      it.each(situations)('when %s', (_, options, step) =>
        expectOwnContexts((inputs$, watch) => inputs$.pipe(create(watch(acting(step)), options))),
      );

      it('when Lefts pass between the inputs', () =>
        expectOwnContexts(
          (inputs$, watch) => inputs$.pipe(create(watch(acting(slowFirst)), 2)),
          (input) => (input % 2 === 1 ? earlierFailure(input) : input),
        ));

      it.each(followersOf(mapper, kind))('when $name follows', (next) =>
        expectOwnContexts((inputs$, watch) => {
          const first$ = inputs$.pipe(create(watch(acting(slowFirst)), 3)) as Observable<never>;
          const options = { concurrency: 1, prefetch: 0, retry: { delay: 1 } };
          return first$.pipe(next.create(watch(acting(failsFirst)), options));
        }),
      );
    });

    it('when a stranger makes the Observables of running tasks emit', () =>
      expectOwnContexts((inputs$, watch) => {
        const task = (input: number) =>
          new Observable((subscriber) => {
            const reply = () => {
              subscriber.next(input);
              subscriber.complete();
            };
            carrier.run(-1, () => setTimeout(reply, 1));
          });
        return inputs$.pipe(create(watch(task), 2));
      }));

    it('when a promise gives an Observable, which is then subscribed', () =>
      expectOwnContexts((inputs$, watch) => {
        const task: Task = (input, context) => Promise.resolve(defer(() => of(watch(() => input)(input, context))));
        return inputs$.pipe(create(task, 2));
      }));

    it('when an input that came with no context waits behind a caller', async () => {
      const callers: unknown[] = [];
      const inputs$ = new Subject<number>();
      const task = () => Promise.resolve(callers.push(carrier.current()));
      const done = lastValueFrom(inputs$.pipe(create(task, 1)));
      carrier.run(0, () => inputs$.next(0));
      inputs$.next(1);
      inputs$.complete();
      await done;
      expect(callers).toEqual([0, undefined]);
    });
  });
}
