import { left, right, type Either } from 'fp-ts/lib/Either.js';
import type { Task } from 'fp-ts/lib/Task.js';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';
import { EMPTY, of, type Observable, type OperatorFunction } from 'rxjs';
import { expectAssignable, expectError, expectType } from 'tsd';
import { latestPerKey, mapConcurrent, mapOrdered, SKIP, type Failure, type Result, type TaskError } from '../index.js';
import { inferred } from './inferred.js';

interface User {
  name: string;
}
declare const ids$: Observable<number>;
declare const user: User;
declare const found: Either<'missing', User>;
declare const task: Task<User>;
declare const taskEither: TaskEither<'missing', User>;
declare function save(user: User): Promise<Either<'conflict', Date>>;

type Users = Observable<Result<number, User>>;
type UsersOrMissing = Observable<Result<number, User, 'missing'>>;

// Plain values, which are never flattened.
expectType<Users>(inferred(ids$.pipe(mapConcurrent(() => user))).type);
expectType<Observable<Result<number, User[]>>>(inferred(ids$.pipe(mapConcurrent(() => [user]))).type);
expectType<Observable<Result<number, string>>>(inferred(ids$.pipe(mapConcurrent((id) => id.toFixed()))).type);
expectType<Observable<Result<number, User | null>>>(
  inferred(ids$.pipe(mapConcurrent((id) => (id ? user : null)))).type,
);
expectType<Observable<Result<number, boolean>>>(inferred(ids$.pipe(mapConcurrent((id) => id > 0))).type);
expectType<Observable<Result<number, void>>>(inferred(ids$.pipe(mapConcurrent(async () => {}))).type);
expectType<Observable<Result<number, unknown>>>(
  inferred(ids$.pipe(mapConcurrent((): Promise<unknown> => task()))).type,
);

// Promises, Observables and fp-ts tasks.
expectType<Users>(inferred(ids$.pipe(mapConcurrent(async () => user))).type);
expectType<Users>(inferred(ids$.pipe(mapConcurrent(() => of(user)))).type);
expectType<Users>(inferred(ids$.pipe(mapConcurrent(async () => of(user)))).type);
expectType<Users>(inferred(ids$.pipe(mapConcurrent(() => task))).type);

// A typed Left, however it is delivered.
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent(() => found))).type);
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent(async () => found))).type);
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent(() => of(found)))).type);
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent(() => taskEither))).type);
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent(async () => taskEither))).type);
expectType<UsersOrMissing>(inferred(ids$.pipe(mapConcurrent((id) => (id ? user : left('missing' as const))))).type);

// `right` passes as data what would otherwise be run or unwrapped.
expectType<Observable<Result<number, Task<User>>>>(inferred(ids$.pipe(mapConcurrent(() => right(task)))).type);
expectType<Observable<Result<number, typeof found>>>(inferred(ids$.pipe(mapConcurrent(() => right(found)))).type);
expectType<Observable<Result<number, typeof ids$>>>(inferred(ids$.pipe(mapConcurrent(() => right(ids$)))).type);

// SKIP leaves no trace in the type.
expectType<Users>(inferred(ids$.pipe(mapConcurrent((id) => (id ? user : SKIP)))).type);
expectType<Users>(inferred(ids$.pipe(mapConcurrent(async (id) => (id ? user : SKIP)))).type);
expectType<Users>(inferred(ids$.pipe(mapConcurrent((id) => (id ? of(user) : EMPTY)))).type);
expectType<Observable<Result<number, never>>>(inferred(ids$.pipe(mapConcurrent(() => SKIP))).type);
expectType<Observable<Result<number, never>>>(inferred(ids$.pipe(mapConcurrent(async () => SKIP))).type);

// Every mapper infers alike.
expectType<UsersOrMissing>(inferred(ids$.pipe(mapOrdered(() => taskEither, { window: 16 }))).type);
expectType<UsersOrMissing>(
  inferred(
    ids$.pipe(
      latestPerKey(
        (id) => id,
        () => taskEither,
        4,
      ),
    ),
  ).type,
);

// In a chain, each task gets the values of the stage before, and the failures add up.
expectType<Observable<Either<Failure<number, 'missing'> | Failure<User, 'conflict'> | Failure<Date>, number>>>(
  inferred(
    ids$.pipe(
      mapOrdered((id) => {
        expectType<number>(id);
        return taskEither;
      }),
      mapConcurrent(save, 2),
      latestPerKey(
        (saved) => {
          expectType<Date>(saved);
          return saved.getDay();
        },
        (saved) => {
          expectType<Date>(saved);
          return saved.getTime();
        },
      ),
    ),
  ).type,
);

// A source of Eithers from elsewhere keeps its Left type.
expectType<Observable<Either<'missing' | Failure<User>, string>>>(
  inferred(of(found).pipe(mapConcurrent(({ name }) => name))).type,
);

// So does one whose Eithers were each made by `left` or `right`.
declare const mixed$: Observable<Either<never, User> | Either<'missing', never>>;
expectType<Observable<Either<'missing' | Failure<User>, string>>>(
  inferred(mixed$.pipe(mapConcurrent(({ name }) => name))).type,
);

// A mapper is an OperatorFunction, also on its own.
expectAssignable<OperatorFunction<User, Result<User, Date, 'conflict'>>>(inferred(mapConcurrent(save)).type);

// A task's own error keeps its type, even if it extends a TaskError.
type SlowHost = { _tag: 'TimedOut'; timeout: number; host: string };
declare const slow: Either<SlowHost | TaskError, User>;
expectType<Observable<Result<number, User, SlowHost>>>(inferred(ids$.pipe(mapConcurrent(() => slow))).type);

// A Failure narrows by its error's tag.
declare const failure: Failure<number>;
expectType<number>(failure.input);
expectType<TaskError>(failure.error);
if (failure.error._tag === 'Thrown') expectType<unknown>(failure.error.cause);
if (failure.error._tag === 'TimedOut') expectType<number>(failure.error.timeout);
expectAssignable<Either<Failure<number, 'missing'>, User>>(right(user) as Result<number, User, 'missing'>);
expectError((failure.attempts = 0));

// A task has to take what the source gives.
expectError(ids$.pipe(mapConcurrent(save)));
declare const usersOrIds$: Observable<User | number>;
expectError(usersOrIds$.pipe(mapConcurrent(save)));
expectError(ids$.pipe(mapConcurrent(String), mapOrdered(save)));
expectError(
  ids$.pipe(
    latestPerKey(
      (user: User) => user.name,
      (id: number) => id,
    ),
  ),
);
expectError(mapConcurrent(4));
expectError(latestPerKey(save));
