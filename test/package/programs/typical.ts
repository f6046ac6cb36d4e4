// Compiled, never run: what most programs do, with the types that must be inferred for it.
import type { Either } from 'fp-ts/lib/Either.js';
import { lastValueFrom, type Observable } from 'rxjs';
import { collect, createCache, createChannel, createPool, fromIterable, mapBatched } from 'rxjs-sluice';
import { mapConcurrent, mapOrdered, retryBackoff, rights, serialPerKey, toAsyncIterable } from 'rxjs-sluice';
import { unwrap, withTimeout, type Failure, type Result, type TaskError } from 'rxjs-sluice';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(same: Same<Actual, Expected>): void };

declare function ids(): AsyncGenerator<number>;
declare function find(id: number): Promise<Either<'missing', string>>;
declare const name$: Observable<string>;

const found$ = fromIterable(ids).pipe(
  mapOrdered(find, { timeout: (id) => id * 10, retry: { when: (error) => error !== 'missing' } }),
);
typeOf(found$).is<Observable<Result<number, string, 'missing'>>>(true);

const lengths$ = found$.pipe(
  mapConcurrent(async (name, { signal }) => (signal.aborted ? 0 : name.length), 4),
  rights(),
);
typeOf(lengths$).is<Observable<number>>(true);
// @ts-expect-error: it would be accepted if the types had decayed to any
typeOf(lengths$).is<Observable<string>>(true);

const database = createPool({ resource: { create: async () => ({ query: (sql: string) => [sql.length] }) } });
const rows$ = name$.pipe(
  serialPerKey(
    (name) => name[0],
    (name, { resource }) => resource.query(name),
    { pool: database },
  ),
  unwrap(),
);
typeOf(rows$).is<Observable<number[]>>(true);

const sturdy$ = name$.pipe(withTimeout(100), retryBackoff(2));
typeOf(sturdy$).is<Observable<Either<TaskError, string>>>(true);

export async function main(): Promise<void> {
  const ran = await database.run(({ resource }) => find(resource.query('')[0]));
  typeOf(ran).is<Either<'missing' | TaskError, string>>(true);

  const cached = await createCache<number, string>().run(1, () => find(1));
  typeOf(cached).is<Either<'missing' | TaskError, string>>(true);

  const batched$ = createChannel<number>().values$.pipe(mapBatched(async (batch) => batch.map(String)));
  const all = await lastValueFrom(batched$.pipe(collect()));
  typeOf(all).is<{ values: string[]; failures: Failure<number>[] }>(true);

  for await (const length of toAsyncIterable(lengths$)) typeOf(length).is<number>(true);
}
