import type { Either } from 'fp-ts/lib/Either.js';
import { asyncScheduler, type Observable } from 'rxjs';
import { expectAssignable, expectError, expectType } from 'tsd';
import { latestPerKey, mapConcurrent, mapOrdered, type Result, type TaskError } from '../index.js';
import { inferred } from './inferred.js';

declare const ids$: Observable<number>;
declare const results$: Observable<Result<string, number>>;
declare function load(id: number): Promise<string>;

ids$.pipe(
  mapConcurrent((_, context) => {
    expectType<AbortSignal>(context.signal);
    expectType<number>(context.index);
    expectType<number>(context.attempt);
    expectType<number>(context.slot);
  }),
);

// Callbacks get the input unwrapped, with no annotation.
results$.pipe(
  mapConcurrent((id) => id, {
    timeout: (id) => {
      expectType<number>(id);
      return id;
    },
    priority: (id) => {
      expectType<number>(id);
      return id;
    },
    onSettled: ({ input, waited, duration }) => {
      expectType<number>(input);
      expectType<number>(waited);
      expectType<number>(duration);
    },
    retry: {
      when: (_, attempt) => {
        expectType<number>(attempt);
        return true;
      },
      delayFor: (_, attempt) => (attempt === 1 ? 50 : undefined),
      onRetry: ({ delay }) => {
        expectType<number>(delay);
      },
    },
  }),
);

// Retry callbacks and onSettled know the task's own Lefts.
declare function find(id: number): Promise<Either<'missing', string>>;
ids$.pipe(
  mapConcurrent(find, {
    retry: {
      when: (error) => {
        expectType<'missing' | TaskError>(error);
        return error !== 'missing';
      },
    },
    onSettled: ({ error }) => {
      expectType<'missing' | TaskError | undefined>(error);
    },
  }),
);

// Options leave the result type alone.
expectType<Observable<Result<number, string>>>(
  inferred(
    ids$.pipe(
      mapOrdered(load, {
        concurrency: 4,
        window: 16,
        timeout: 100,
        retry: 3,
        abandonAfter: Infinity,
        prefetch: 2,
        maxQueued: 10,
        overflow: 'drop-oldest',
        maxWait: 100,
        signal: AbortSignal.abort(),
        deadline: 100,
        whenStopped: 'abort-and-wait',
        scheduler: asyncScheduler,
      }),
    ),
  ).type,
);
expectAssignable<Observable<Result<number, string>>>(
  inferred(ids$.pipe(latestPerKey((id) => id % 2, load, { running: 'abort', superseded: 'emit', concurrency: 2 })))
    .type,
);

expectError(mapConcurrent(load, '4'));
expectError(mapConcurrent(load, { limit: 4 }));
expectError(mapConcurrent(load, { window: 4 }));
expectError(mapConcurrent(load, { overflow: 'drop-newest' }));
expectError(mapConcurrent(load, { whenStopped: 'wait' }));
expectError(mapConcurrent(load, { timeout: (id: string) => id.length }));
expectError(mapConcurrent(load, { retry: { jitter: true } }));
expectError(mapOrdered(load, { superseded: 'emit' }));
expectError(latestPerKey((id: number) => id, load, { running: 'abort-and-wait' }));
