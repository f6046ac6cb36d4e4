import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { createCache, expandUnique, mapBatched, oncePerKey, serialPerKey, SKIP } from '../index.js';
import type { Failure, Result, TaskError } from '../index.js';
import { inferred } from './inferred.js';

interface User {
  name: string;
}
declare const ids$: Observable<number>;
declare const parsed$: Observable<Either<'bad', number>>;
declare const user: User;
declare function find(id: number): Promise<Either<'missing', User>>;
declare function findAll(ids: number[]): Promise<Either<'down', Either<'missing', User>[]>>;

type Users = Observable<Result<number, User>>;
type Found = Observable<Result<number, User, 'missing'>>;
type Chained = Observable<Either<'bad' | Failure<number, 'missing'>, User>>;
const cache = createCache<number, User>();

// The key function gets the input, and earlier Lefts pass by.
expectType<Found>(inferred(ids$.pipe(serialPerKey((id) => id.toFixed(), find, { perKey: 2 }))).type);
expectType<Found>(inferred(ids$.pipe(oncePerKey((id) => id.toFixed(), find, { cache }))).type);
expectType<Found>(inferred(ids$.pipe(oncePerKey((id) => id, find, { cache: { ttl: 1 } }))).type);
expectType<Chained>(inferred(parsed$.pipe(serialPerKey((id) => id.toFixed(), find))).type);
expectType<Chained>(inferred(parsed$.pipe(oncePerKey((id) => id.toFixed(), find))).type);
expectType<Chained>(inferred(parsed$.pipe(expandUnique((id) => id.toFixed(), find))).type);
expectError(ids$.pipe(serialPerKey((id) => id, find, { perKey: '2' })));

// `add` takes what the source gives.
expectType<Users>(
  inferred(
    ids$.pipe(
      expandUnique(
        (id) => id,
        (id, { add }) => (add(id + 1), user),
      ),
    ),
  ).type,
);
expectError(
  ids$.pipe(
    expandUnique(
      (id) => id,
      (_, { add }) => add('one'),
    ),
  ),
);

// Results of a batch are per input, with the errors of the batch and of its members.
expectType<Users>(inferred(ids$.pipe(mapBatched((ids) => ids.map(() => user)))).type);
expectType<Users>(inferred(ids$.pipe(mapBatched(async (ids) => ids.map((id) => (id ? user : SKIP))))).type);
expectType<Observable<Result<number, User, 'down' | 'missing'>>>(inferred(ids$.pipe(mapBatched(findAll))).type);

// A cache holds to its keys and values.
expectType<Promise<Either<'missing' | TaskError, User>>>(inferred(cache.run(1, () => find(1))).type);
expectType<User | undefined>(cache.peek(1));
expectError(cache.run('1', () => user));
expectError(cache.run(1, () => 'no user'));
expectError(ids$.pipe(oncePerKey(String, () => 'no user', { cache })));

// A batch's task gives its outcomes, or nothing.
expectType<Observable<Result<number, undefined>>>(inferred(ids$.pipe(mapBatched(async () => {}))).type);
expectError(ids$.pipe(mapBatched(async () => 1)));
