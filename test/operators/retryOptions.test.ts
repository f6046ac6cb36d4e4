import { asyncScheduler, defer, of, type Observable } from 'rxjs';
import { mapConcurrent, retryBackoff, type RetryOptions } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { runMarbles } from './support/marbles.js';
import { thrown } from './support/results.js';

type Retry = number | RetryOptions;

const users: [string, (task: Observable<unknown>, retry: Retry) => Observable<unknown>][] = [
  ['retryBackoff', (task, retry) => task.pipe(retryBackoff(retry))],
  ['a mapper', (task, retry) => of('a').pipe(mapConcurrent(() => task, { retry }))],
];

describe.each(users)('RetryOptions in %s', (_, retrying) => {
  /** When each attempt starts. Attempt n follows `attempts[n - 1]`; those beyond fail at once. */
  function starts(retry: Retry, attempts: string[] = []): number[] {
    const times: number[] = [];
    const results: unknown[] = [];
    runMarbles(({ cold }) => {
      const task = defer(() => cold(attempts[times.push(asyncScheduler.now()) - 1] ?? '#'));
      retrying(task, retry).subscribe((result) => results.push(result));
    });
    expect(results).toMatchObject([{ _tag: 'Left' }]);
    return times;
  }
  const jitter = 'none';

  it('by default retries 3 times, from 100 ms, doubling', () => {
    expect(starts({ jitter })).toEqual([0, 100, 300, 700]);
  });

  it.each([0, 1, 5])('takes %i as a number of retries', (retries) => {
    expect(starts(retries)).toHaveLength(retries + 1);
    expect(starts({ retries })).toHaveLength(retries + 1);
  });

  it('grows delay by factor', () => {
    expect(starts({ delay: 10, factor: 3, jitter })).toEqual([0, 10, 40, 130]);
  });

  it('caps each wait at maxDelay, 30 s by default', () => {
    expect(starts({ maxDelay: 150, jitter })).toEqual([0, 100, 250, 400]);
    expect(starts({ delay: 20_000, jitter })).toEqual([0, 20_000, 50_000, 80_000]);
  });

  it('by default scales each capped wait by random()', () => {
    expect(starts({ random: () => 0.5, maxDelay: 300 })).toEqual([0, 50, 150, 300]);
  });

  it('gives up when `when` says no', () => {
    const when = vi.fn((_: unknown, attempt: number) => attempt < 2);

    expect(starts({ when, jitter })).toEqual([0, 100]);
    expect(when.mock.calls).toEqual([
      [thrown(), 1],
      [thrown(), 2],
    ]);
  });

  it('gives up when `when` throws', () => {
    const when = () => {
      throw new Error('undecided');
    };

    expect(starts({ when })).toEqual([0]);
  });

  it('takes delayFor as it is, uncapped and without jitter, and undefined as the usual wait', () => {
    const delayFor = vi.fn((_: unknown, attempt: number) => (attempt === 1 ? 5_000 : undefined));

    expect(starts({ retries: 2, delayFor, maxDelay: 200, random: () => 0.5 })).toEqual([0, 5_000, 5_100]);
    expect(delayFor.mock.calls).toEqual([
      [thrown(), 1],
      [thrown(), 2],
    ]);
  });

  it('starts no attempt later than maxElapsed', () => {
    expect(starts({ retries: Infinity, maxElapsed: 650, jitter })).toEqual([0, 100, 300]);
  });

  it('counts afresh after an attempt that lived resetAfter', () => {
    const attempts = ['#', '#', '1s #'];

    expect(starts({ retries: 2, jitter }, attempts)).toEqual([0, 100, 300]);
    expect(starts({ retries: 2, jitter, resetAfter: 1_000 }, attempts)).toEqual([0, 100, 300, 1_400, 1_600]);
  });

  it('tells onRetry of each retry, and not of the last failure', () => {
    const onRetry = vi.fn();

    starts({ retries: 2, jitter, onRetry });

    expect(onRetry.mock.calls).toEqual([
      [{ error: thrown(), attempt: 1, delay: 100 }],
      [{ error: thrown(), attempt: 2, delay: 200 }],
    ]);
  });

  it.each([
    ['retries', 1.5],
    ['delay', -1],
    ['factor', NaN],
    ['maxDelay', -1],
    ['jitter', 'half'],
    ['when', true],
    ['delayFor', 100],
    ['maxElapsed', -1],
    ['resetAfter', -1],
    ['onRetry', 'log'],
    ['random', 0.5],
  ])('refuses %s: %s, naming both', (option, value) => {
    expect(() => retrying(of(), { [option]: value })).toThrow(new RegExp(`${option}.*${String(value)}`));
  });
});
