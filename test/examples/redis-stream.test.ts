import { expect, test } from 'vitest';
import { audit, MAX_AHEAD } from '../../examples/redis-stream/audit.js';
import { lacksRedis } from '../support/redis.js';
import { outcomeOf, start } from './run-example.js';

test.skipIf(lacksRedis('The redis-stream example'))('twenty kills lose no event, and repeat few', async () => {
  const { stdout, ...outcome } = await outcomeOf(start('npm', ['run', '--silent', 'example:stream']));

  const mostRepeated = Number(/restart repeated: (\d+)/.exec(stdout)?.[1]);
  expect(outcome).toEqual({ exitCode: 0, stderr: '' });
  expect(stdout).toContain('killed 20 times');
  expect(stdout).toContain('Lost: 0. First applied out of order: 0.');
  expect(mostRepeated).toBeGreaterThan(0);
  expect(mostRepeated).toBeLessThanOrEqual(MAX_AHEAD);
});

test('the audit finds a loss, a wrong order and repeats', () => {
  const record = [
    [0, 2],
    [0, 0],
    [1, 0],
    [1, 2],
    [2, 2],
  ].map(([run, number]) => ({ run, account: 'a', number }));

  expect(audit(record, 3)).toEqual({ lost: 1, outOfOrder: 1, mostRepeated: 2 });
});
