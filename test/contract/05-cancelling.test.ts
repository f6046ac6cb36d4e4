import { PassThrough } from 'node:stream';
import { take } from 'rxjs';
import { fromIterable, toAsyncIterable } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { forEachCase, forEachMapper, slowTasks } from '../support/cases.js';
import { unhandledErrors } from '../support/leaks.js';
import { capacityOf } from '../support/mappers.js';
import { observe } from '../support/observe.js';
import { endless, metered, range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('law 5: cancelling is prompt', () => {
  forEachCase(({ mapper, task, source, start, finish }) => {
    // A source that cannot pause has ended before a slow task gives its first result.
    if (source.pausable || !task.async) {
      it('stops the source, and leaves its iterator once', async () => {
        const run = await finish({ inputs: endless(), concurrency: 2, prefetch: 0, after: take(3) });
        expect(run.inputs).toEqual(range(3));
        expect(run.meter.read).toBeLessThanOrEqual(task.async ? 3 + capacityOf(mapper, 2, 0) : 3);
        expect([run.meter.returns, run.sourceClosed]).toEqual([1, true]);
      });
    }

    it.each([
      ['take', { after: take<never>(1) as never }],
      ['a timeout that is never reached', { timeout: 50 }],
      ['a later deadline', { deadline: 25 }],
    ])('does not abort a task that succeeded, despite %s', async (_, plan) => {
      const step = (input: number) => ({ takes: input === 0 ? 10 : 40 });
      const run = start({ inputs: range(2), step, ...plan });
      await runOut();
      run.unsubscribe();
      // An Observable that is cut off after a value has not succeeded yet.
      const cutOff = 'after' in plan && task.name === 'Observable' && !mapper.oneValue;
      expect(run.outcomes[0]).toBe('0 ok');
      expect(run.attempts[0]?.context.signal.aborted).toBe(cutOff);
    });
  });

  describe('while tasks run', () => {
    forEachCase(({ start }) => {
      it.each([
        ['early', false],
        ['late', true],
      ])('aborts signals that are read %s, and starts nothing more', async (_, stubborn) => {
        const run = start({ inputs: range(400), concurrency: 2, retry: 3, step: () => ({ stubborn }) });
        await advance(5);
        const { read } = run.meter;
        run.unsubscribe();
        for (const { context } of run.attempts) {
          expect(context.signal.aborted).toBe(true);
          expect(context.signal.reason).toBeInstanceOf(Error);
        }
        if (!stubborn) expect(run.running.size).toBe(0);
        await runOut();
        expect(run.starts).toEqual(['0 @0', '1 @0']);
        expect([run.meter.read, run.sourceClosed]).toEqual([read, true]);
      });

      it('aborts only the attempt that timed out', async () => {
        const run = start({ inputs: range(2), timeout: (input) => (input === 0 ? 5 : 50) });
        await advance(5);
        expect(run.attempts.map(({ context }) => context.signal.aborted)).toEqual([true, false]);
        expect(run.failures).toMatchObject([{ error: { _tag: 'TimedOut', timeout: 5 } }]);
      });
    }, slowTasks);
  });

  forEachMapper(({ create }) => {
    const echo = () => create((input) => input);

    it('destroys a Node stream in mid-read', async () => {
      const unhandled = unhandledErrors();
      const stream = new PassThrough({ objectMode: true });
      stream.write(0);
      const seen = observe(fromIterable(stream).pipe(echo()));
      await advance(1);
      seen.unsubscribe();
      expect([seen.inputs, stream.destroyed]).toEqual([[0], true]);
      await runOut();
      expect(unhandled).toEqual([]);
    });

    it('cancels a web stream in mid-read', async () => {
      const cancel = vi.fn();
      const stream = new ReadableStream({ start: (controller) => controller.enqueue(0), cancel });
      const seen = observe(fromIterable(stream).pipe(echo()));
      await advance(1);
      seen.unsubscribe();
      await advance(0);
      expect(seen.inputs).toEqual([0]);
      expect(cancel).toHaveBeenCalledOnce();
    });

    it('takes a break from for await as an unsubscribe', async () => {
      const meter = metered(endless());
      const signals: AbortSignal[] = [];
      const mapped = create((input: number, { signal }) => {
        signals.push(signal);
        return input === 0 ? input : sleep(10);
      }, 2);
      for await (const result of toAsyncIterable(fromIterable(meter).pipe(mapped), { prefetch: 2 })) {
        expect(result).toMatchObject({ right: 0 });
        break;
      }
      expect(meter.returns).toBe(1);
      expect(signals.map(({ aborted }) => aborted)).toEqual([false, true, true]);
    });
  });
});
