import { Subject } from 'rxjs';
import { createPool, releaseAt } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('releaseAt', () => {
  function agenda() {
    vi.setSystemTime(0);
    const source = new Subject<[key: string, at: number | null]>();
    const released: string[] = [];
    source
      .pipe(releaseAt(([, at]) => at, { key: ([key]) => key }))
      .subscribe(([key]) => released.push(`${key} @${performance.now()}`));
    return { released, send: (key: string, at: number | null) => source.next([key, at]) };
  }

  it('has no timer once its only value is removed', () => {
    const { send } = agenda();
    send('a', 10);
    send('a', null);

    expect(vi.getTimerCount()).toBe(0);
  });

  it('loses no other value to a key that was already removed or released', async () => {
    const { send, released } = agenda();
    send('removed', 5);
    send('released', 5);
    send('kept', 20);
    send('also kept', 30);
    send('removed', null);
    send('removed', null);
    await advance(10);
    send('released', null);
    await runOut();

    expect(released).toEqual(['released @5', 'kept @20', 'also kept @30']);
  });

  it('goes by the date if that was set back, both for the values that it held then and for later ones', async () => {
    const { send, released } = agenda();
    send('a', 10);
    vi.setSystemTime(-100);
    await advance(10);
    send('b', -85);
    send('c', 10);
    await runOut();

    expect(released).toEqual(['b @15', 'a @110', 'c @110']);
  });

  it('releases together all that is overdue', () => {
    const { send, released } = agenda();
    send('a', -2);
    send('b', 0);
    vi.advanceTimersToNextTimer();

    expect(released).toEqual(['a @0', 'b @0']);
  });
});

it("a pool's rate holds under fake timers that leave the monotonic clock alone", async () => {
  vi.useRealTimers();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const pool = createPool({ rate: { limit: 1, per: 3_600_000 } });
  for (let i = 0; i < 4; i++) void pool.run(() => i);
  await advance(2.5 * 3_600_000);

  expect(pool.stats()).toMatchObject({ succeeded: 3, queued: 1 });
});
