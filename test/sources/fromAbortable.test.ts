import { setImmediate } from 'node:timers/promises';
import { firstValueFrom, lastValueFrom } from 'rxjs';
import { fromAbortable } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { after, timeline } from '../operators/support/timeline.js';

const boom = new Error('boom');

describe('fromAbortable', () => {
  it("emits the promise's value and completes", async () => {
    expect(await timeline(fromAbortable(() => after(10, 'a')))).toEqual([
      [10, 'a'],
      [10, '|'],
    ]);
  });

  it('calls the function once for each subscription, with a new signal', async () => {
    const start = vi.fn((signal: AbortSignal) => Promise.resolve(signal));
    const source = fromAbortable(start);
    expect(start).not.toHaveBeenCalled();

    expect(await lastValueFrom(source)).not.toBe(await lastValueFrom(source));
    expect(start).toHaveBeenCalledTimes(2);
  });

  it('errors when the promise rejects or the function throws', async () => {
    const throwing = () => {
      throw boom;
    };

    await expect(lastValueFrom(fromAbortable(() => Promise.reject(boom)))).rejects.toBe(boom);
    await expect(lastValueFrom(fromAbortable(throwing))).rejects.toBe(boom);
  });

  it('aborts on an early unsubscribe, and swallows the rejection that follows', async () => {
    const reasons: unknown[] = [];
    const error = vi.fn();
    const source = fromAbortable(
      (signal) =>
        new Promise((_, reject) => {
          signal.addEventListener('abort', () => {
            reasons.push(signal.reason);
            reject(boom);
          });
        }),
    );

    source.subscribe({ error }).unsubscribe();
    await setImmediate();

    expect(reasons).toMatchObject([{ name: 'AbortError' }]);
    expect(error).not.toHaveBeenCalled();
  });

  it.each([
    ['completion', lastValueFrom],
    ['an unsubscribe on the value', firstValueFrom],
  ])('does not abort after success, on %s', async (_, valueOf) => {
    const signal = await valueOf(fromAbortable((signal) => Promise.resolve(signal)));

    expect(signal.aborted).toBe(false);
  });
});
