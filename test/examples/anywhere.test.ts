import { expect, test } from 'vitest';
import { lacksRedis } from '../support/redis.js';
import { outcomeOf, start, startExample } from './run-example.js';

const results = `
  1000036000099 = 1000003 * 1000033
  360 = 2 * 2 * 2 * 3 * 3 * 5
  1: "not an integer above 1"
  600851475143 = 71 * 839 * 1471 * 6857
  97 = 97
  1001 = 7 * 11 * 13

`;
const onOneMachine = `In process${results}On threads${results}On SQLite${results}`;

test.skipIf(lacksRedis('The anywhere example'))('the pipeline gives the same output in all four places', async () => {
  expect(await outcomeOf(start('npm', ['run', '--silent', 'example:anywhere']))).toMatchObject({
    exitCode: 0,
    stdout: `${onOneMachine}On two BullMQ worker processes${results}`,
  });
});

test('without redis-server it says so, and runs the rest', async () => {
  const env = { ...process.env, PATH: import.meta.dirname };
  expect(await outcomeOf(startExample('anywhere', [], { env }))).toMatchObject({
    exitCode: 0,
    stdout: `${onOneMachine}Left out BullMQ: there is no redis-server on PATH.\n`,
  });
});
