// Applies the events of a Redis stream, many at once and in order for each account. It can be killed at any moment.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { lastValueFrom } from 'rxjs';
import { createCheckpoint, fromIterable, serialPerKey } from 'rxjs-sluice';
import { type Applied, MAX_AHEAD } from './audit.js';

interface Event {
  readonly id: string;
  readonly account: string;
  readonly number: number;
}

const [url = '', run] = process.argv.slice(2);
const redis = new Redis(url);
process.on('disconnect', () => process.exit());

/** Reads from the last commit to the end of the stream. A service would wait there for more, with XREAD BLOCK. */
async function* read(): AsyncGenerator<Event> {
  let after = (await redis.get('committed')) ?? '0';
  for (;;) {
    const entries = await redis.xrange('events', `(${after}`, '+', 'COUNT', 100);
    if (entries.length === 0) return;
    for (const [id, [, json]] of entries) {
      yield { ...(JSON.parse(json!) as Omit<Event, 'id'>), id };
      after = id;
    }
  }
}

/** Stands for real work: it is sometimes slow, and sometimes fails. */
async function apply({ account, number }: Event): Promise<void> {
  await sleep(randomInt(50) === 0 ? 100 : randomInt(5));
  if (randomInt(100) === 0) throw new Error('The database is busy');
  await redis.rpush('applied', JSON.stringify({ run: Number(run), account, number } satisfies Applied));
}

const commit = (event: Event) => redis.set('committed', event.id);

const checkpoint = createCheckpoint(commit, { every: 100, maxAhead: MAX_AHEAD });
const retry = { retries: 10, delay: 5 };

await redis.ping();
process.send!('ready');
await lastValueFrom(
  fromIterable(read).pipe(serialPerKey((event) => event.account, apply, { concurrency: 32, retry, checkpoint })),
  { defaultValue: undefined },
);
await redis.quit();
process.disconnect();
