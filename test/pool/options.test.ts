import { right } from 'fp-ts/lib/Either.js';
import { createPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('bad options', () => {
  const create = () => 1;
  it.for<[string, unknown]>([
    ['options', null],
    ['concurrency', { concurrency: 0 }],
    ['concurrency', { concurrency: '4' }],
    ['maxQueued', { maxQueued: -1 }],
    ['history', { history: 0.5 }],
    ['name', { name: 1 }],
    ['scheduler', { scheduler: {} }],
    ['rate', { rate: 5 }],
    ['rate.limit', { rate: { limit: 0, per: 1 } }],
    ['rate.per', { rate: { limit: 1 } }],
    ['resource.create', { resource: {} }],
    ...['destroy', 'min', 'idleTimeout', 'maxAge', 'growAt'].map((name): [string, unknown] => [
      `resource.${name}`,
      { resource: { create, [name]: -1 } },
    ]),
  ])('createPool names %s for %j', ([name, options]) => {
    expect(() => createPool(options as never)).toThrow(new RegExp(`^${name} must be .+, but got `));
  });

  it.for(['name', 'priority', 'weight', 'cost', 'delay', 'maxWait', 'signal', 'timeout', 'retry', 'abandonAfter'])(
    'run throws at once for %s, and takes nothing on',
    (name) => {
      const pool = createPool();
      expect(() => pool.run(create, { [name]: NaN })).toThrow(new RegExp(`^${name} must be .+, but got NaN`));
      expect(pool.stats().submitted).toBe(0);
    },
  );

  it('leave the pool as it was', async () => {
    const pool = createPool();
    expect(() => pool.run(1 as never)).toThrow('task must be a function');
    expect(() => pool.barrier(1 as never)).toThrow('task must be a function');
    expect(() => pool.acquire({ weight: 0 })).toThrow('weight must be');
    expect(() => pool.pause(-1)).toThrow('ms must be');
    expect(() => pool.resize(0)).toThrow('limit must be');
    expect(() => pool.close({ queued: 'drop' as never })).toThrow('queued must be');
    expect(() => pool.close({ timeout: -1 })).toThrow('timeout must be');
    expect(await pool.run(create)).toEqual(right(1));
  });
});
