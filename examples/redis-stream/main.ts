// npm run example:stream
//
// Fills a Redis stream, and has consumer.ts work through it. The consumer is killed twenty times on the way.
import { fork } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { hasRedis, startRedis } from '../anywhere/redis.js';
import { type Applied, audit, MAX_AHEAD } from './audit.js';

const EVENTS = 12_000;
const ACCOUNTS = 100;
const KILLS = 20;

if (!hasRedis()) {
  console.error('This example needs redis-server on PATH.');
  process.exit(1);
}

/** Runs a consumer to its end, or kills it `lifetime` milliseconds after it has connected. Says whether it was killed. */
async function consume(url: string, run: number, lifetime?: number): Promise<boolean> {
  const consumer = fork(new URL('consumer.ts', import.meta.url), [url, String(run)]);
  if (lifetime !== undefined) consumer.once('message', () => setTimeout(() => consumer.kill('SIGKILL'), lifetime));
  const [exitCode, signal] = (await once(consumer, 'exit')) as [number | null, string | null];
  if (exitCode) throw new Error('A consumer has failed');
  return signal === 'SIGKILL';
}

const folder = await mkdtemp(join(tmpdir(), 'sluice-stream-'));
const server = await startRedis(folder, { appendfsync: 'no' });
const url = `redis://${server.connection.host}:${server.connection.port}`;
const redis = new Redis(url);

try {
  const filling = redis.pipeline();
  for (let number = 0; number < EVENTS; number++)
    filling.xadd('events', '*', 'json', JSON.stringify({ account: `account-${randomInt(ACCOUNTS)}`, number }));
  await filling.exec();

  let kills = 0;
  while (kills < KILLS && (await consume(url, kills, randomInt(20, 300)))) kills++;
  await consume(url, KILLS);

  const record = (await redis.lrange('applied', 0, -1)).map((json) => JSON.parse(json) as Applied);
  const { lost, outOfOrder, mostRepeated } = audit(record, EVENTS);
  console.log(`The consumer was killed ${kills} times, and applied ${EVENTS} events ${record.length} times.`);
  console.log(`Lost: ${lost}. First applied out of order: ${outOfOrder}.`);
  console.log(`The most that one restart repeated: ${mostRepeated}, with a maxAhead of ${MAX_AHEAD}.`);
} finally {
  redis.disconnect();
  await server.kill();
  await rm(folder, { recursive: true, force: true });
}
