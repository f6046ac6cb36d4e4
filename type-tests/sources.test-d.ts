import type { Readable } from 'node:stream';
import type { ReadableStream as NodeWebStream } from 'node:stream/web';
import { of, type Observable } from 'rxjs';
import { expectAssignable, expectError, expectType } from 'tsd';
import { fromAbortable, fromIterable, toAsyncIterable } from '../index.js';

declare function count(): Generator<number>;
declare function pages(): AsyncGenerator<string[]>;
declare const webStream: ReadableStream<string>;
declare const nodeWebStream: NodeWebStream<string>;
declare const gappyStream: ReadableStream<string | undefined>;
declare const nodeStream: Readable;

expectType<Observable<number>>(fromIterable([1, 2]));
expectType<Observable<[string, number]>>(fromIterable(new Map<string, number>()));
expectType<Observable<number>>(fromIterable(count()));
expectType<Observable<number>>(fromIterable(count));
expectType<Observable<string[]>>(fromIterable(pages()));
expectType<Observable<string[]>>(fromIterable(pages));
expectType<Observable<string>>(fromIterable(webStream));
expectType<Observable<string>>(fromIterable(() => webStream));
expectType<Observable<string>>(fromIterable(nodeWebStream));
expectType<Observable<string | undefined>>(fromIterable(gappyStream));
expectType<Observable<Buffer>>(fromIterable<Buffer>(nodeStream));
expectError(fromIterable(42));
expectError(fromIterable(of(1)));
expectError(fromIterable(Promise.resolve([1])));

for await (const value of toAsyncIterable(of(1), { prefetch: 2 })) expectType<number>(value);
expectAssignable<AsyncIterable<number>>(toAsyncIterable(of(1)));
expectError(toAsyncIterable([1]));

expectType<Observable<boolean>>(
  fromAbortable(async (signal) => {
    expectType<AbortSignal>(signal);
    return signal.aborted;
  }),
);
expectError(fromAbortable(Promise.resolve(1)));
