import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { createPool, mapOrdered, rights, type Result, type TaskError } from '../index.js';
import { openJobs as openOnRedis } from '../integrations/bullmq/index.js';
import { openJobs } from '../integrations/sqlite/index.js';
import type { AlreadyExists, JobInfo, Jobs, NotFound } from '../integrations/sqlite/index.js';
import { inferred } from './inferred.js';

interface Handlers {
  charge(order: { cents: number }): Promise<Either<'declined', string>>;
  count(text: string): number;
  sweep(): Observable<boolean>;
}
declare const jobs: Jobs<Handlers>;
declare const untyped: Jobs;
declare const handlers: Handlers;
declare const texts$: Observable<string>;

// Both stores give the same type.
expectType<Promise<Jobs<Handlers>>>(openJobs<Handlers>('jobs.db'));
expectType<Promise<Jobs<Handlers>>>(openOnRedis<Handlers>({ connection: { port: 6379 }, name: 'shop', lease: 5_000 }));

// Submitting.
expectType<Promise<Either<AlreadyExists, string>>>(jobs.submit('charge', { cents: 1 }, { retry: { retries: 2 } }));
void jobs.submit('sweep', undefined);
void untyped.submit('anything', [1]);
expectError(jobs.submit('refund', { cents: 1 }));
expectError(jobs.submit('charge', 'text'));
expectError(jobs.submit('count', 'text', { retry: { when: () => true } }));

// Working.
expectType<Observable<Result<{ cents: number }, string, 'declined'>>>(
  inferred(jobs.work('charge', handlers.charge)).type,
);
const pool = createPool({ resource: { create: () => new Date() } });
jobs.work(
  'count',
  (text, { id, resource }) => {
    expectType<string>(id);
    expectType<Date>(resource);
    return text.length;
  },
  { pool },
);
expectError(jobs.work('count', (text) => text));
expectError(jobs.work('count', (_, { resource }) => resource));

// Results.
expectType<Promise<Either<'declined' | TaskError | NotFound, string>>>(inferred(jobs.result<'charge'>('id')).type);
expectType<Promise<Either<TaskError | NotFound, boolean | undefined>>>(inferred(jobs.result<'sweep'>('id')).type);
expectType<Promise<JobInfo | undefined>>(jobs.get('id'));
expectError(jobs.list({ status: 'done' }));

// As a mapper's task.
expectType<Observable<number>>(inferred(texts$.pipe(mapOrdered(jobs.task('count')), rights())).type);
expectError(texts$.pipe(mapOrdered(jobs.task('charge'))));
expectError(jobs.task('count', { id: 'one for all' }));

// Operating jobs.
expectType<Promise<number>>(jobs.counts({ type: 'charge' }).then(({ failed }) => failed));
expectError(jobs.limit('unknown', { concurrency: 1 }));
jobs.work('charge', handlers.charge, { retryWhen: (error) => (expectType<'declined' | TaskError>(error), true) });
