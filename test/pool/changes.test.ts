import { createPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { range } from '../support/sources.js';
import { advance, sleep, useVirtualTime } from '../support/time.js';
import { endings } from './support.js';

useVirtualTime();

describe('setRate', () => {
  it.for([
    ['raises it', { limit: 2, per: 100 }, ['ok @0', 'ok @10', 'ok @100']],
    ['lowers it, and earlier starts still count', { limit: 1, per: 300 }, ['ok @0', 'ok @300', 'ok @600']],
    ['lifts it', undefined, ['ok @0', 'ok @10', 'ok @10']],
    ['fails what could now never start', { limit: 0.5, per: 100 }, ['ok @0', 'Thrown @10', 'Thrown @10']],
  ])('%s, while work waits', async ([, rate, expected]) => {
    const pool = createPool({ rate: { limit: 1, per: 100 } });
    setTimeout(() => pool.setRate(rate), 10);

    expect(await endings(...range(3).map(() => pool.run(() => 1)))).toEqual(expected);
  });
});

it('a longer span counts starts that had left the shorter one', async () => {
  const pool = createPool({ rate: { limit: 1, per: 10 } });
  await endings(...range(3).map(() => pool.run(() => 1)));
  pool.setRate({ limit: 3, per: 100 });

  expect(await endings(pool.run(() => 1))).toEqual(['ok @100']);
});

describe.for([
  ['false', (connection) => connection.alive],
  ['a later false', (connection) => sleep(1, connection.alive)],
  ['a throw', (connection) => connection.alive || connection.nothing.here],
])('a resource that validate answers with %s', ([, validate]) => {
  function database(options = {}) {
    const [made, destroyed] = [[], []];
    const create = () => made[made.push({ id: made.length, alive: true }) - 1];
    const pool = createPool({ ...options, resource: { create, validate, destroy: ({ id }) => destroyed.push(id) } });
    const query = () =>
      pool.run(({ resource, attempt }) => (resource.alive && attempt === 1 ? sleep(5) : resource.nothing.here));
    return { made, destroyed, query };
  }

  it('is replaced at no cost to the task, and a live one is used again', async () => {
    const { made, destroyed, query } = database({ concurrency: 10 });
    await endings(...range(10).map(query));
    for (const connection of made.slice(1)) connection.alive = false;
    const ended = await endings(...range(10).map(query));

    expect([ended.filter((end) => end.startsWith('ok')).length, destroyed.sort(), made.length]).toEqual([
      10,
      range(9, 1),
      19,
    ]);
  });

  it('does not count as waiting, for maxQueued', async () => {
    const { query } = database({ maxQueued: 0 });
    void query();
    await advance(10);

    expect(await endings(query())).toEqual([expect.stringMatching(/^ok/)]);
  });
});
