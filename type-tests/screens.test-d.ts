import type { WriteStream } from 'node:fs';
import type { ServerResponse } from 'node:http';
import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectAssignable, expectError, expectType } from 'tsd';
import { createPool, createTaskList, mapBatched, writeTo } from '../index.js';
import type { MapBatchedOptions, MapOptions, TaskError, TaskList } from '../index.js';
import { inferred } from './inferred.js';

declare const lines$: Observable<string>;
declare function upload(name: string): Promise<Either<'too big', number>>;

// A task list is typed by its task, and an item by its state.
const list = createTaskList(upload, {
  concurrency: 3,
  priority: (name) => name.length,
  retry: { when: (error) => error === 'too big' },
});
expectType<TaskList<string, number, 'too big'>>(inferred(list).type);
expectType<TaskList<number, string | undefined>>(inferred(createTaskList((_: number) => lines$, 3)).type);
list.items$.subscribe(([item]) => {
  if (item?.state === 'done') expectType<number>(item.value);
  if (item?.state === 'running') expectType<number | undefined>(item.value);
  if (item?.state === 'failed') expectType<'too big' | TaskError>(item.error);
});
createTaskList((_: string, { resource }) => expectType<number>(resource), {
  pool: createPool({ resource: { create: () => 1 } }),
});
expectError(list.add(1));
expectError(createTaskList(upload, { prefetch: 1 }));

// Sinks.
declare const file: WriteStream;
declare const response: ServerResponse;
declare const text: WritableStream<string>;
declare const numbers: WritableStream<number>;
expectType<Promise<void>>(writeTo(lines$, file));
void writeTo(lines$, response, { end: false });
void writeTo(lines$, process.stdout);
void writeTo(lines$, text);
void writeTo(lines$, async (line) => expectType<string>(line));
expectError(writeTo(lines$, numbers));
expectError(writeTo(lines$, (n: number) => n));

// Batches.
declare function insert(rows: string[]): Promise<Either<'constraint', number[]>>;
lines$.pipe(
  mapBatched(insert, {
    pool: createPool(),
    maxTotal: { limit: 100, of: (line) => line.length },
    splitWhen: (error) => (expectType<'constraint' | TaskError>(error), true),
    cost: (first, batch) => (expectType<string[]>(batch), first.length),
  }),
);
declare const released: MapBatchedOptions<string, 'constraint', never>;
lines$.pipe(mapBatched(insert, released));
expectAssignable<MapOptions<string, 'constraint', never>>(released);
