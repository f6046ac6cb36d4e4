import { checkBoolean, optional } from '../../src/options/check.js';
import { createJobs } from '../jobs/jobs.js';
import { checkName, jobsSettings } from '../jobs/options.js';
import { retryingCaller } from '../jobs/retryingCaller.js';
import type { AnyHandlers, HandlersByType, Jobs } from '../jobs/types.js';
import { loadPeer } from '../support/peer.js';
import { checkConnection } from '../connection/address.js';
import { checkConnectionOptions } from '../connection/connectionOptions.js';
import { prefixOf } from './layout.js';
import { RedisConnections } from '../connection/redisConnections.js';
import type { BullMQJobsOptions } from './options.js';
import { BullStore } from './store.js';

/**
 * Opens a durable job queue in Redis, which any number of machines may share. The queue opens its own connections, and
 * they keep the process alive until {@link Jobs.close}.
 *
 * It needs the packages `bullmq` and `ioredis`. `docs/jobs.md` covers their versions and the settings of Redis.
 *
 * @typeParam Handlers For each type of job, the type of its handler.
 * @throws An error named `StoreFormatError` if Redis has this queue in a newer or unknown format. Nothing is written.
 * @throws An error named `StoreUnsafeError` if Redis is set up so that it can lose jobs, unless
 *   {@link BullMQJobsOptions.acceptLoss} is set. It names the settings to change.
 * @throws An error named `StoreUnavailableError` if Redis cannot be reached within `patience`.
 * @example
 * ```ts
 * type Handlers = { greet: (name: string) => string };
 *
 * const jobs = await openJobs<Handlers>({ connection: 'redis://redis.internal:6379', name: 'greetings' });
 * jobs.work('greet', (name) => `Hello, ${name}`).subscribe();
 * console.log(await jobs.task('greet')('Ada'));
 * await jobs.close();
 * ```
 */
export async function openJobs<Handlers extends HandlersByType<Handlers> = AnyHandlers>(
  options: BullMQJobsOptions,
): Promise<Jobs<Handlers>> {
  // Checked here, because the usual error message would show the string, and with it any password.
  if (typeof options === 'string') throw new TypeError('options must be an object. Give the URL as { connection }');
  const settings = jobsSettings(options, 'connection', 'name', 'acceptLoss');
  const acceptLoss = optional('acceptLoss', options.acceptLoss, checkBoolean) ?? false;
  const address = checkConnection(options.connection);
  const name = options.name === undefined ? 'jobs' : checkName('name', options.name);
  const [bullmq, ioredis] = await loadPeer('bullmq', ['bullmq', 'ioredis'], () =>
    Promise.all([import('bullmq'), import('ioredis')]),
  );
  checkConnectionOptions(address, (ioredis.Redis as unknown as { defaultOptions: object }).defaultOptions);

  const connections = new RedisConnections(ioredis.Redis, address, settings.patience, prefixOf(name), 'jobs.md');
  const store = new BullStore({ bullmq, connections, name, db: address.db, lease: settings.lease, acceptLoss });
  try {
    await retryingCaller(store, settings.patience)(() => store.prepare());
  } catch (error) {
    await store.close();
    throw error;
  }
  return createJobs(store, settings);
}
