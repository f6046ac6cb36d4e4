import { timer } from 'rxjs';
import { adaptive, createPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { advance, forever, useVirtualTime } from '../support/time.js';

useVirtualTime();

/** A wave is attempts that start together, as many as the limit by default. It gives the limit once they have ended. */
function poolAt(initial: number, max = 200) {
  const pool = createPool({ concurrency: adaptive({ initial, max }) });
  async function wave(latency: number | number[], count = pool.stats().limit) {
    const latencies = [latency].flat();
    for (let i = 0; i < count; i++) void pool.run(() => timer(latencies[i % latencies.length]!));
    await advance(Math.max(...latencies));
    return pool.stats().limit;
  }
  async function waves(...latencies: number[]) {
    const limits: number[] = [];
    for (const latency of latencies) limits.push(await wave(latency));
    return limits;
  }
  return { wave, waves };
}

const steady = (rounds: number) => Array<number>(rounds).fill(100);

describe('a round of an adaptive limit', () => {
  it('goes on while latencies scatter', async () => {
    const { wave } = poolAt(20);

    expect(await wave([50, 150])).toBe(20);
  });

  it('leaves out replies that come before a baseline has passed', async () => {
    const { waves } = poolAt(16);

    expect(await waves(100, 10)).toEqual([20, 20]);
  });

  it('counts a timeout as overload, whatever isOverload would say', async () => {
    const pool = createPool({ concurrency: adaptive({ initial: 2, isOverload: () => false }) });
    void pool.run(forever, { timeout: 5 });
    await advance(5);

    expect(pool.stats().limit).toBe(1);
  });
});

describe('a probe begins', () => {
  it('after 4 busy rounds, and after 40 once two baselines agree', async () => {
    const limits = await poolAt(40, 40).waves(...steady(50));

    expect(limits.flatMap((limit, round) => (limit === 20 ? [round] : []))).toEqual([4, 46]);
  });

  it.for([80, 125])('after 4 rounds again, if the last found %i ms where the baseline was 100', async (latency) => {
    const { waves } = poolAt(40, 40);
    await waves(...steady(4));
    const limits = await waves(...Array<number>(12).fill(latency));

    expect(limits.filter((limit) => limit <= 20).length).toBeGreaterThan(1);
  });

  it('when the limit has fallen by 30%', async () => {
    expect(await poolAt(40, 40).waves(100, 200)).toEqual([40, 20]);
  });

  it('at once and more deeply, when 10 replies in a row take over three times the baseline', async () => {
    const { wave } = poolAt(100, 100);
    await wave(100);

    expect(await wave(350, 9)).toBe(100);
    expect(await wave(100, 1)).toBe(100);
    expect(await wave(350, 9)).toBe(100);
    // The 9 that were in flight at most, × 0.7 × 100 ms ÷ 350 ms.
    expect(await wave(350, 1)).toBe(2);
  });
});
