import { map, timer } from 'rxjs';
import { createPool, mapConcurrent, rights } from 'rxjs-sluice';
import { TestScheduler } from 'rxjs/testing';
import { describe, expect, it } from 'vitest';
import { outcomeOf, start } from '../examples/run-example.js';

describe('marbles', () => {
  it('drive a pool that was made outside the test scheduler', () => {
    const pool = createPool({ concurrency: 1, rate: { limit: 1, per: 5 } });
    new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(({ cold, expectObservable }) => {
      const task = (name: string) => timer(2).pipe(map(() => name));
      const inputs = '  abc|';
      const expected = '--a----b----(c|)';
      expectObservable(cold(inputs).pipe(mapConcurrent(task, { pool }), rights())).toBe(expected);
    });
  });
});

describe('a real process', () => {
  const run = (program: string) => {
    const source = `import { createPool } from './index.ts'; ${program}`;
    return outcomeOf(
      start(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', source], { timeout: 50_000 }),
    );
  };

  it('exits when its pool is idle, whatever the rate, pause and idleTimeout', async () => {
    const outcome = await run(`
      const pool = createPool({ rate: { limit: 1, per: 60_000 }, resource: { create: () => 1, idleTimeout: 60_000 } });
      await pool.run(() => console.log('ran'), { timeout: 60_000, maxWait: 60_000 });
      pool.pause(60_000);`);
    expect(outcome).toMatchObject({ exitCode: 0, stdout: 'ran\n' });
  });

  it('stays while work waits, and warns of no listeners', async () => {
    const outcome = await run(`
      const pool = createPool({ rate: { limit: 50, per: 200 } });
      const { signal } = new AbortController();
      for (let i = 1; i <= 100; i++) pool.run(() => i === 100 && console.log('last'), { signal });`);
    expect(outcome).toEqual({ exitCode: 0, stdout: 'last\n', stderr: '' });
  });
});
