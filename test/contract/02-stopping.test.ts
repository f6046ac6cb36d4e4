import { StoppedError, stopOnFirstError } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachCase, promiseTasks, slowTasks } from '../support/cases.js';
import { sorted } from '../support/observe.js';
import { endless, range } from '../support/sources.js';
import { advance, runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('law 2: a stop accounts for every accepted input', () => {
  forEachCase(({ source, finish }) => {
    it('reads nothing when its signal is already aborted', async () => {
      const run = await finish({ inputs: range(3), signal: AbortSignal.abort() });
      expect(run).toMatchObject({ accepted: [], results: [], state: 'errored', error: expect.any(StoppedError) });
    });

    it('stops reading at once when a result aborts its signal', async () => {
      const controller = new AbortController();
      let acceptedAtStop: number | undefined;
      const run = await finish({
        inputs: range(300),
        concurrency: 2,
        signal: controller.signal,
        within(callback, { accepted }) {
          if (callback !== 'result') return;
          acceptedAtStop ??= accepted.length;
          controller.abort();
        },
      });
      expect(run.accepted).toHaveLength(acceptedAtStop!);
      expect(sorted(run.inputs)).toEqual(range(acceptedAtStop!));
      expect(run.state).toBe(source.pausable ? 'errored' : 'complete');
    });
  });

  describe('while tasks run and wait', () => {
    const busy = { inputs: range(3), concurrency: 2, prefetch: 2 };

    forEachCase(({ source, start, finish }) => {
      it('cancels them all with the reason of the signal', async () => {
        const controller = new AbortController();
        const run = start({ ...busy, signal: controller.signal });
        await advance(5);
        controller.abort('enough');
        const error = { _tag: 'Cancelled', reason: 'enough' };
        expect([...run.failures].sort((a, b) => a.index - b.index)).toEqual(
          [1, 1, 0].map((attempts, input) => ({ input, index: input, attempts, error })),
        );
        expect([run.state, run.running.size]).toEqual(['complete', 0]);
        for (const { context } of run.attempts) expect(context.signal.reason).toBeInstanceOf(Error);
      });

      it('lets running tasks finish, without retrying them', async () => {
        const run = await finish({
          ...busy,
          deadline: 5,
          whenStopped: 'finish',
          retry: 3,
          step: (input) => ({ ends: input === 1 ? 'left' : 'ok' }),
        });
        expect(sorted(run.inputs)).toEqual(range(3));
        expect(run.outcomes).toEqual(expect.arrayContaining(['0 ok', '2 Cancelled']));
        expect(run.starts).toEqual(['0 @0', '1 @0']);
        expect(run.endedAt).toBe(10);
      });

      it.each(['abort', 'abort-and-wait', 'finish'] as const)(
        'ends a backoff at once under %s',
        async (whenStopped) => {
          const run = await finish({
            inputs: [0],
            deadline: 50,
            whenStopped,
            retry: { delay: 1_000, jitter: 'none' },
            step: () => ({ ends: 'left' }),
          });
          expect(run.timeline).toEqual(['0 Cancelled @50']);
          expect(run.failures).toMatchObject([{ attempts: 1 }]);
        },
      );

      it('stops at the moment of a failure under stopOnFirstError', async () => {
        const run = await finish({
          ...busy,
          inputs: range(4),
          step: (input) => (input === 1 ? { ends: 'left' } : { takes: 50 }),
          after: stopOnFirstError({ running: 'finish' }),
        });
        expect(run.starts).toEqual(['0 @0', '1 @0']);
        expect(sorted(run.outcomes)).toEqual(['0 ok', '1 Refused', '2 Cancelled', '3 Cancelled']);
        const reason = run.failures.find(({ input }) => input === 1);
        expect(run.failures.find(({ input }) => input === 2)?.error).toEqual({
          _tag: 'Cancelled',
          reason,
        });
      });

      if (source.pausable) {
        it('does not report inputs that it never read', async () => {
          const run = await finish({ ...busy, inputs: endless(), deadline: 25 });
          expect(run.meter.read).toBeLessThan(30);
          expect(sorted(run.inputs)).toEqual(range(run.meter.read));
          expect([run.state, run.endedAt, run.meter.returns]).toEqual(['errored', 25, 1]);
        });
      }
    }, slowTasks);
  });

  describe('when a promise runs on', () => {
    forEachCase(({ start }) => {
      it.each([
        ['abort', ['0 Cancelled @5', '1 Cancelled @5'], true],
        ['abort-and-wait', ['0 Cancelled @5', '1 ok @10'], true],
        ['finish', ['0 ok @10', '1 ok @10'], false],
      ] as const)('%s gives %j', async (whenStopped, timeline, aborted) => {
        const step = (input: number) => ({ stubborn: input === 1 });
        const run = start({ inputs: range(2), deadline: 5, whenStopped, step });
        await advance(5);
        expect(run.attempts.map(({ context }) => context.signal.aborted)).toEqual([aborted, aborted]);
        await runOut();
        expect(run).toMatchObject({ timeline, state: 'complete' });
      });
    }, promiseTasks);
  });
});
