import type { Redis, RedisOptions } from 'ioredis';
import { namedError } from '../../src/results/errors.js';
import type { RedisAddress } from './options.js';

const DROPPED = ['MaxRetriesPerRequestError', 'AbortError'];
const NOT_NOW = /^(LOADING|BUSY|TRYAGAIN|MASTERDOWN|READONLY|NOREPLICAS|NOSCRIPT|UNBLOCKED) /;
const LINK_ERROR = 'RedisConnectionError';

export const isTransient = (error: unknown): boolean =>
  error instanceof Error && (error.name === LINK_ERROR || NOT_NOW.test(error.message));

/** Opens connections to one Redis, whose commands fail when it goes away. Trying again is the business of `Jobs`. */
export class Link {
  readonly #options: RedisOptions;
  readonly #Client: new (options: RedisOptions) => Redis;
  #lastError: Error | undefined;

  constructor(Client: new (options: RedisOptions) => Redis, address: RedisAddress, patience: number) {
    this.#Client = Client;
    this.#options = {
      ...(address as RedisOptions),
      lazyConnect: false,
      enableOfflineQueue: true,
      // By default ioredis holds on to a command whose connection drops, and sends it again without a word.
      maxRetriesPerRequest: 0,
      retryStrategy: (times) => Math.min(times * 25, 500),
      // Waiting for a server that is loading would hide why nothing happens.
      enableReadyCheck: false,
      // A server that has gone silent closes no socket. This has to outlast a worker's blocking wait.
      socketTimeout: Math.min(Math.max(patience / 2, 2_000), 30_000),
      // After a failover, the address leads to the new primary.
      reconnectOnError: (error) => error.message.startsWith('READONLY'),
    };
  }

  connect(): Redis {
    return new this.#Client(this.#options)
      .on('error', (error: Error) => (this.#lastError = error))
      .on('ready', () => (this.#lastError = undefined));
  }

  /** Throws a command's error as its true cause, which ioredis reports elsewhere. */
  readonly explain = (error: unknown): never => {
    const [first = error] = (error as { previousErrors?: unknown[] }).previousErrors ?? [];
    const dropped =
      first instanceof Error &&
      (DROPPED.includes(first.name) ||
        'syscall' in first ||
        /^(Connection is closed|All sentinels)/.test(first.message));
    if (!dropped) throw first;
    const cause = this.#lastError;
    throw namedError(LINK_ERROR, `No connection to Redis (${cause?.message || 'it was closed'})`, { cause });
  };
}
