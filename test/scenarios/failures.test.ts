import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { concat, defer, lastValueFrom, of, throwError, type Observable } from 'rxjs';
import { fromAbortable, retryBackoff, stopOnFirstError, unwrap, withTimeout } from 'rxjs-sluice';
import type { RetryOptions } from 'rxjs-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { forEachCase, slowTasks, promiseTasks } from '../support/cases.js';
import { mappers } from '../support/mappers.js';
import { sorted } from '../support/observe.js';
import { range } from '../support/sources.js';
import { advance, runOut, useVirtualTime } from '../support/time.js';

describe('timeouts and stops', () => {
  useVirtualTime();

  forEachCase(({ source, finish }) => {
    it('does not time the wait for a slot', async () => {
      const step = () => ({ takes: 80 });
      const run = await finish({ inputs: range(10), concurrency: 1, timeout: 100, step });
      expect(run.timeline).toEqual(range(10).map((i) => `${i} ok @${80 * (i + 1)}`));
    });

    it('lets a running task finish after a failure, and cancels the waiting one', async () => {
      const run = await finish({
        inputs: range(4),
        concurrency: 2,
        prefetch: 2,
        step: (input) => (input === 1 ? { takes: 100, ends: 'throw' } : { takes: 51 }),
        after: stopOnFirstError({ running: 'finish' }),
      });
      expect(sorted(run.outcomes)).toEqual(['0 ok', '1 Thrown', '2 ok', '3 Cancelled']);
      expect(run.failures.find(({ input }) => input === 3)?.attempts).toBe(0);
      expect([run.state, run.endedAt]).toEqual(['complete', 102]);
    });

    if (source.name === 'plain') {
      it('answers thousands of inputs by the deadline, so the rest can be sent again', async () => {
        const plan = { concurrency: 50, step: () => ({ takes: 300 }) };
        const run = await finish({ ...plan, inputs: range(2_000), deadline: 1_000 });
        expect([sorted(run.inputs), run.endedAt]).toEqual([range(2_000), 1_000]);
        const withAttempts = (count: number) =>
          run.failures.filter(({ attempts }) => attempts === count).map(({ input }) => input as number);
        expect(sorted(withAttempts(1))).toEqual(range(50, 150));

        const again = await finish({ ...plan, inputs: withAttempts(0) });
        expect([sorted(again.inputs), again.failures]).toEqual([range(1_800, 200), []]);
      });
    }
  }, slowTasks);

  describe('when tasks ignore their signal', () => {
    forEachCase(({ finish }) => {
      it('reports timeouts at once, but starts no more until the tasks end', async () => {
        const step = () => ({ takes: 200, stubborn: true });
        const run = await finish({ inputs: range(5), concurrency: 4, timeout: 5, step });
        expect(run.timeline.slice(0, 4)).toEqual(range(4).map((i) => `${i} TimedOut @5`));
        expect([run.starts[4], run.peak]).toEqual(['4 @200', 4]);
      });
    }, promiseTasks);
  });
});

type Retrying = (attempt$: Observable<unknown>, retry: RetryOptions) => Observable<unknown>;

describe.each<[string, Retrying, boolean]>([
  ['retryBackoff', (attempt$, retry) => attempt$.pipe(retryBackoff(retry)), false],
  ...mappers.map(({ name, create, oneValue = false }): [string, Retrying, boolean] => [
    name,
    (attempt$, retry) => of(0).pipe(create(() => attempt$, { retry })),
    oneValue,
  ]),
])('retries of %s', (_, retrying, oneValue) => {
  useVirtualTime();
  const failing$ = throwError(() => new Error('boom'));

  it('are not reset by a progress value', async () => {
    const attempt = vi.fn(() => concat(of('progress'), failing$));
    const tags: unknown[] = [];
    retrying(defer(attempt), { retries: 2, afterValues: true }).subscribe((result) =>
      tags.push((result as { _tag: string })._tag),
    );
    await runOut();
    expect(attempt).toHaveBeenCalledTimes(3);
    expect(tags).toEqual(oneValue ? ['Left'] : ['Right', 'Right', 'Right', 'Left']);
  });

  it('leave no timer when unsubscribed during a long backoff', async () => {
    const subscription = retrying(failing$, { delay: 30_000, jitter: 'none' }).subscribe();
    await advance(10);
    expect(vi.getTimerCount()).toBe(1);
    subscription.unsubscribe();
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([
    [{ jitter: 'none' }, 30_000],
    [{ random: () => 0.5 }, 15_000],
    [{ delay: 0 }, 0],
  ] as const)('have a finite, capped delay at number 1,100, given %o', async (options, last) => {
    const delays: number[] = [];
    const onRetry = ({ delay }: { delay: number }) => void delays.push(delay);
    retrying(failing$, { ...options, retries: 1_100, onRetry }).subscribe();
    await runOut();
    expect([delays.length, delays.at(-1), Math.max(...delays)]).toEqual([1_100, last, last]);
  });
});

type Fetching = (get: (signal: AbortSignal) => Promise<Response>) => Observable<unknown>;

it.each<[string, Fetching]>([
  ['fromAbortable', (get) => fromAbortable(get).pipe(withTimeout(60_000), unwrap())],
  ...mappers.map(({ name, create }): [string, Fetching] => [
    name,
    (get) =>
      of(0).pipe(
        create((_, { signal }) => get(signal), { timeout: 60_000 }),
        unwrap(),
      ),
  ]),
])('the body of a Response from %s can be read after the stream has ended', async (_, fetching) => {
  let reply: ServerResponse | undefined;
  const server = createServer((_request, response) => (reply = response).write('early, '));
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;

  const response = await lastValueFrom(fetching((signal) => fetch(url, { signal })));
  reply?.end('late');
  expect(await (response as Response).text()).toBe('early, late');
});
