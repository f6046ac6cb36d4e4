import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import {
  createPool,
  ensureOk,
  HttpError,
  httpRetry,
  isTransient,
  mapOrdered,
  type Result,
  retryAfter,
  retryBackoff,
  type TaskError,
} from '../index.js';
import { inferred } from './inferred.js';

declare const ids$: Observable<number>;
declare const reply: Promise<Response>;
declare const caught: unknown;
declare function load(id: number): Promise<string>;
declare function find(id: number): Promise<Either<'missing', string>>;

expectType<Promise<Response>>(reply.then(ensureOk));
expectError(ensureOk(reply));
expectType<boolean>(isTransient(caught));
if (caught instanceof HttpError) expectType<number>(caught.status);

// It leaves the error type as the task has it.
expectType<Observable<Result<number, string>>>(inferred(ids$.pipe(mapOrdered(load, { retry: httpRetry() }))).type);
expectType<Observable<Result<number, string, 'missing'>>>(
  inferred(ids$.pipe(mapOrdered(find, { retry: httpRetry() }))).type,
);
expectType<Promise<Either<TaskError, string>>>(inferred(createPool().run(() => load(1), { retry: httpRetry() })).type);
expectType<Observable<Either<TaskError, number>>>(inferred(ids$.pipe(retryBackoff(httpRetry()))).type);

httpRetry<'missing'>({ onRetry: ({ error }) => expectType<'missing' | TaskError>(error) });
expectError(httpRetry({ maxRetryAfter: '1m' }));

// The same where the task's context has no annotation, and where the options are made beforehand.
const retry = httpRetry({ retries: 5 });
expectType<Observable<Result<number, string, 'missing'>>>(
  inferred(ids$.pipe(mapOrdered((id) => find(id), { retry: httpRetry() }))).type,
);
expectType<Observable<Result<number, string, 'missing'>>>(inferred(ids$.pipe(mapOrdered(find, { retry }))).type);
expectType<Observable<Either<TaskError, number>>>(inferred(ids$.pipe(retryBackoff(retry))).type);

expectType<number | undefined>(retryAfter(caught));
if (caught instanceof HttpError) expectType<Promise<string>>(caught.text());

// A double of a reply needs no body, and a subclass needs nothing but the constructor.
class ApiError extends HttpError {}
expectType<number>(new ApiError({ status: 500, headers: { get: () => null } }).status);
