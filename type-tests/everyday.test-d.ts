import type { Either } from 'fp-ts/lib/Either.js';
import { concatMap, type Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { createPool, flatten, fromIterable, mapConcurrent, rights, SKIP, tapProgress, withInput } from '../index.js';
import type { Failure, Progress, Result } from '../index.js';
import { inferred } from './inferred.js';

declare const ids$: Observable<number>;
declare const arrays$: Observable<string[]>;
declare const pages$: Observable<Either<'gone', { items: string[] }>>;
declare const find: (id: number) => () => Promise<Either<'missing', string>>;

expectType<Observable<Result<string[], string>>>(inferred(arrays$.pipe(flatten())).type);
expectType<Observable<Either<'gone' | Failure<{ items: string[] }>, string>>>(
  inferred(pages$.pipe(flatten((page) => page.items))).type,
);
const generated$ = ids$.pipe(
  mapConcurrent(async function* (id) {
    yield id;
  }),
);
expectType<Observable<number>>(inferred(generated$.pipe(flatten(), rights())).type);
expectError(ids$.pipe(flatten()));

expectType<Observable<Result<number, { input: number; value: string }, 'missing'>>>(
  inferred(ids$.pipe(mapConcurrent(withInput(find)))).type,
);
expectType<Observable<Result<number, { input: number; value: boolean }>>>(
  inferred(ids$.pipe(mapConcurrent(withInput(async (id, { signal }) => (id > 0 ? signal.aborted : SKIP))))).type,
);
ids$.pipe(
  mapConcurrent(
    withInput((id) => id.toFixed()),
    { pool: createPool(), retry: 2 },
  ),
);

expectType<typeof pages$>(inferred(pages$.pipe(tapProgress((progress) => expectType<Progress>(progress)))).type);

expectType<Observable<number>>(fromIterable([1], { yieldEvery: 10 }));
expectType<Observable<string>>(inferred(arrays$.pipe(concatMap(fromIterable))).type);
expectType<Observable<Result<string[], string>>>(inferred(arrays$.pipe(mapConcurrent(fromIterable))).type);
