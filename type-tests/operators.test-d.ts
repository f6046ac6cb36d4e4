import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectAssignable, expectError, expectType } from 'tsd';
import {
  collect,
  lefts,
  mapConcurrent,
  retryBackoff,
  rights,
  stopOnFirstError,
  TaskFailedError,
  unwrap,
  withTimeout,
  type Failure,
  type Result,
  type TaskError,
} from '../index.js';
import { inferred } from './inferred.js';

declare const names$: Observable<string>;
declare const found$: Observable<Either<'missing', string>>;
declare const results$: Observable<Result<number, string, 'missing'>>;

// withTimeout and retryBackoff give a bare error, and never nest Eithers.
expectType<Observable<Either<TaskError, string>>>(inferred(names$.pipe(withTimeout(100))).type);
expectType<Observable<Either<TaskError, string>>>(
  inferred(names$.pipe(withTimeout({ each: 100 }), retryBackoff(3))).type,
);
expectType<Observable<Either<'missing' | TaskError, string>>>(inferred(found$.pipe(withTimeout({ total: 100 }))).type);
expectType<Observable<Either<'missing' | TaskError, string>>>(inferred(found$.pipe(retryBackoff({ retries: 1 }))).type);
expectType<Observable<Result<string, string>>>(
  inferred(names$.pipe(mapConcurrent(() => names$.pipe(withTimeout(100), retryBackoff(3))))).type,
);
found$.pipe(
  retryBackoff({
    when: (error) => {
      expectType<'missing' | TaskError>(error);
      return error !== 'missing';
    },
  }),
);
expectError(withTimeout('100'));
expectError(retryBackoff({ attempts: 3 }));

// stopOnFirstError keeps the type, and `when` gets the whole Left value.
expectType<typeof results$>(inferred(results$.pipe(stopOnFirstError())).type);
expectType<typeof results$>(
  inferred(
    results$.pipe(
      stopOnFirstError({
        running: 'finish',
        when: (failure) => {
          expectType<Failure<number, 'missing'>>(failure);
          return failure.error !== 'missing';
        },
      }),
    ),
  ).type,
);
expectError(stopOnFirstError({ running: 'wait' }));

// The ways out of Either.
expectType<Observable<string>>(inferred(results$.pipe(rights())).type);
expectType<Observable<string>>(
  inferred(
    results$.pipe(
      rights((failure) => {
        expectType<Failure<number, 'missing'>>(failure);
      }),
    ),
  ).type,
);
expectType<Observable<Failure<number, 'missing'>>>(inferred(results$.pipe(lefts())).type);
expectType<Observable<string>>(inferred(results$.pipe(unwrap())).type);
results$.pipe(collect()).subscribe(({ values, failures }) => {
  expectType<string[]>(values);
  expectType<Failure<number, 'missing'>[]>(failures);
});

declare const caught: unknown;
if (caught instanceof TaskFailedError) expectAssignable<Error>(caught);

// Eithers that were each made by `left` or `right`.
declare const mixed$: Observable<Either<never, string> | Either<'missing', never>>;
expectType<Observable<string>>(inferred(mixed$.pipe(rights())).type);
expectType<Observable<'missing'>>(inferred(mixed$.pipe(lefts())).type);

// Plain values count as Rights.
expectType<Observable<string>>(inferred(names$.pipe(rights())).type);
expectType<Observable<never>>(inferred(names$.pipe(lefts())).type);
expectType<Observable<string>>(inferred(names$.pipe(unwrap())).type);
expectType<Observable<{ values: string[]; failures: never[] }>>(inferred(names$.pipe(collect())).type);
expectType<Observable<Either<never, string>>>(inferred(names$.pipe(stopOnFirstError())).type);

expectError(results$.pipe(rights((failure: string) => failure)));
