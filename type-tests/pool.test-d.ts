import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { createPool, latestPerKey, mapConcurrent, mapOrdered } from '../index.js';
import type { Permit, Pool, PoolView, TaskError } from '../index.js';
import { inferred } from './inferred.js';

interface Connection {
  query(id: number): Promise<string>;
}
declare function connect(): Promise<Connection>;
declare function parse(): Either<'bad', number>;
declare const ids$: Observable<number>;

const pool = createPool({ resource: { create: connect, destroy: (connection) => expectType<Connection>(connection) } });
expectType<Pool<Connection>>(pool);
expectType<Pool>(inferred(createPool()).type);

// Results.
expectType<Promise<Either<TaskError, string>>>(inferred(pool.run(({ resource }) => resource.query(1))).type);
expectType<Promise<Either<TaskError | 'bad', number>>>(inferred(pool.run(parse)).type);
expectType<Promise<Either<TaskError, number | undefined>>>(inferred(pool.run(() => ids$)).type);
expectType<Promise<Either<TaskError, string>>>(inferred(pool.barrier(({ resource }) => resource.query(1))).type);
expectType<Promise<Either<TaskError, Permit>>>(pool.acquire());
expectType<Promise<{ unfinished: string[] }>>(pool.close());
void pool.run(parse, { retry: { onRetry: ({ error }) => expectType<TaskError | 'bad'>(error) } });

// The resource is typed from the pool.
ids$.pipe(mapConcurrent((_, { resource }) => expectType<Connection>(resource), { pool }));
ids$.pipe(mapOrdered((_, { resource }) => expectType<Connection>(resource), { pool }));
ids$.pipe(latestPerKey(String, (_, { resource }) => expectType<Connection>(resource), { pool }));
void createPool().run(({ resource }) => expectType<undefined>(resource));

// Without a pool there is neither.
expectError(ids$.pipe(mapConcurrent((_, context) => context.resource)));
expectError(ids$.pipe(mapConcurrent((_, context) => context.pool, 4)));

// A task's view serves subtasks and mappers, and cannot wait on its own caller.
void pool.run((context) => {
  expectType<PoolView<Connection>>(context.pool);
  ids$.pipe(mapConcurrent((_, { resource }) => expectType<Connection>(resource), { pool: context.pool }));
  expectError(context.pool.barrier(parse));
  expectError(context.pool.idle());
  expectError(context.pool.close());
});

expectError(pool.acquire({ timeout: 1 }));
expectError(pool.close({ queued: 'drop' }));
