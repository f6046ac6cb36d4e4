import type { Either } from 'fp-ts/lib/Either.js';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';
import { type Observable, of } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { mapOrdered } from '../index.js';
import type { Result, TaskError } from '../index.js';
import { createThreads } from '../integrations/threads/index.js';
import { inferred } from './inferred.js';

interface Worker {
  length(text: string): number;
  parse(text: string): Promise<Either<'bad', Date>>;
  lazy(n: number): TaskEither<'late', string>;
  stream(n: number): Observable<string>;
  now(): number;
  add(a: number, b: number): number;
  version: string;
}
const threads = createThreads<Worker>('/worker.js', { max: 2 });

// Inputs, values and Lefts come from the module.
expectType<Promise<Either<TaskError, number>>>(inferred(threads.task('length')('a')).type);
expectType<Promise<Either<'bad' | TaskError, Date>>>(inferred(threads.task('parse')('a')).type);
expectType<Promise<Either<'late' | TaskError, string>>>(inferred(threads.task('lazy')(1)).type);
expectType<Promise<Either<TaskError, string | undefined>>>(inferred(threads.task('stream')(1)).type);

// A pipeline has the type that it has in process.
expectType<Observable<Result<string, number>>>(inferred(of('a').pipe(mapOrdered(threads.task('length')))).type);
expectType<Observable<Result<string, Date, 'bad'>>>(inferred(of('a').pipe(mapOrdered(threads.task('parse')))).type);
of(1).pipe(mapOrdered(threads.task('now')));

expectError(threads.task('missing'));
expectError(threads.task('version'));
expectError(threads.task('add'));
expectError(threads.task('length')(1));
expectError(of(1).pipe(mapOrdered(threads.task('length'))));
expectError(threads.task('length', { transfer: true }));

// Without the module's type, any name will do and nothing is known of the value.
expectType<Promise<Either<TaskError, unknown>>>(inferred(createThreads('/worker.js').task('any')(1)).type);
