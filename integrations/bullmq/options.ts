import type { ConnectionOptions } from 'node:tls';
import { checkCount, checkNumber, checkObject, checkText, optional, refuse } from '../../src/options/check.js';
import type { JobsOptions } from '../jobs/types.js';

/**
 * Where Redis is, and how to sign in. It needs one of `host`, `path` and `sentinels`. The names are those of ioredis.
 *
 * @example
 * const address: RedisAddress = { host: 'redis.internal', db: 2, tls: {} };
 */
export interface RedisAddress {
  readonly host?: string | undefined;
  /** Default 6379. */
  readonly port?: number | undefined;
  /** Of a Unix socket. */
  readonly path?: string | undefined;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly db?: number | undefined;
  readonly tls?: ConnectionOptions | undefined;
  readonly sentinels?: readonly { readonly host: string; readonly port: number }[] | undefined;
  /** Of the group that the sentinels watch. */
  readonly name?: string | undefined;
  readonly sentinelPassword?: string | undefined;
}

/**
 * The options of `openJobs`.
 *
 * @example
 * const options: BullMQJobsOptions = { connection: 'redis://redis.internal:6379', name: 'mail' };
 */
export interface BullMQJobsOptions extends JobsOptions {
  /** A `redis://` or `rediss://` URL, or an address. There is no default. */
  readonly connection: string | RedisAddress;
  /** Processes that give the same name share their jobs. Any text of 1 to 512 characters. Default `'jobs'`. */
  readonly name?: string | undefined;
}

/** No message here shows the URL, for it may hold a password. */
function fromUrl(text: string): RedisAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname) || url.search || url.hash)
    throw new TypeError('connection must be a URL of the form redis[s]://[user:password@]host[:port][/db]');
  const decode = (part: string): string => {
    try {
      return decodeURIComponent(part);
    } catch {
      throw new TypeError('connection has a user or password that is not percent-encoded. Write % as %25');
    }
  };
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || 6379),
    username: decode(url.username),
    password: decode(url.password),
    db: Number(url.pathname.slice(1)),
    tls: url.protocol === 'rediss:' ? {} : undefined,
  };
}

/** Left to itself, ioredis takes whatever is missing to mean localhost. */
export function checkConnection(connection: string | RedisAddress): RedisAddress {
  if (typeof connection === 'string') return fromUrl(connection);
  const { host, path, sentinels, port, db } = checkObject('connection', connection, 'a Redis URL or address');
  if ('duplicate' in connection)
    throw new TypeError('connection must be a Redis URL or address, but got a client. The queue opens its own');
  if (!host && !path && !sentinels?.length) refuse('connection.host', 'given, unless path or sentinels is', host);
  if ('keyPrefix' in connection && connection.keyPrefix)
    refuse('connection.keyPrefix', 'left out, for BullMQ does not support it (use name)', connection.keyPrefix);
  optional('connection.host', host, checkText);
  optional('connection.path', path, checkText);
  optional('connection.db', db, checkCount);
  if (port !== undefined)
    checkNumber('connection.port', port, 'from 1 to 65535', (n) => Number.isInteger(n) && n > 0 && n < 65_536);
  return connection;
}
