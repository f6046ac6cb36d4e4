// The workload of the overhead suites: trivial async tasks, whose plain values every side gathers in an array.
import assert from 'node:assert/strict';
import { lastValueFrom, type Observable, toArray } from 'rxjs';
import { nanosecondsPerItem } from './measure.js';

export const items = 200_000;
export const concurrency = 16;

export const task = async (n: number): Promise<number> => n * 2;

export const array = Array.from({ length: items }, (_, n) => n);

export async function* generate(length = items): AsyncGenerator<number> {
  for (let n = 0; n < length; n++) yield n;
}

export const gather = <A>(values$: Observable<A>): Promise<A[]> => lastValueFrom(values$.pipe(toArray()));

export async function gatherAsync(iterable: AsyncIterable<number>): Promise<number[]> {
  const values: number[] = [];
  for await (const value of iterable) values.push(value);
  return values;
}

/** The floor: async loops that share one source, with no errors, order or cancelling to handle. */
export async function bareLoops(loop: (values: number[]) => Promise<void>): Promise<number[]> {
  const values: number[] = [];
  await Promise.all(Array.from({ length: concurrency }, () => loop(values)));
  return values;
}

function check(values: unknown[]): void {
  assert.ok(values.length === items && array.every((n) => values[n] === n * 2), 'A value is wrong or out of place');
}

/** A side that times its pass, and lets other suites have that. */
export type Timed = (() => Promise<number>) & { readonly pass: () => Promise<unknown> };

export const ordered = (pass: () => Promise<unknown[]>): Timed =>
  Object.assign(() => nanosecondsPerItem(items, pass, check), { pass });

export const unordered = (pass: () => Promise<number[]>): Timed =>
  Object.assign(() => nanosecondsPerItem(items, pass, (values) => check(values.sort((a, b) => a - b))), { pass });
