import type { ConnectionOptions } from 'node:tls';
import { checkCount, checkNumber, checkObject, checkText, optional, refuse } from '../../src/options/check.js';
import type { JobsOptions } from '../jobs/types.js';

/**
 * Where Redis is, and how to sign in. It needs one of `host`, `path`, `sentinels` and `nodes`. The other names are
 * those of ioredis.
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
  /** For the sentinels too, unless `sentinelTLS` is given. */
  readonly tls?: ConnectionOptions | undefined;
  readonly sentinels?: readonly { readonly host: string; readonly port: number }[] | undefined;
  /** Of the group that the sentinels watch. */
  readonly name?: string | undefined;
  readonly sentinelUsername?: string | undefined;
  readonly sentinelPassword?: string | undefined;
  readonly sentinelTLS?: ConnectionOptions | undefined;
  /** Some nodes of a Redis Cluster. The rest are found from them. */
  readonly nodes?: readonly { readonly host: string; readonly port: number }[] | undefined;
  /** Where to reach the sentinels and servers that announce another address. The keys are `host:port`. */
  readonly natMap?:
    | Readonly<Record<string, { readonly host: string; readonly port: number }>>
    | ((announced: string) => { readonly host: string; readonly port: number } | null | undefined)
    | undefined;
  /** The IP version that host names resolve to: 4, 6, or 0 for either. */
  readonly family?: number | undefined;
  /** How long opening a connection may take, in milliseconds. */
  readonly connectTimeout?: number | undefined;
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

/** Parses a Redis URL. The error messages never show the URL, because it may contain a password. */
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

const checkPort = (name: string, port: number): number =>
  checkNumber(name, port, 'from 1 to 65535', (n) => Number.isInteger(n) && n > 0 && n < 65_536);

function checkCluster({ nodes, sentinels, db }: RedisAddress): void {
  // The usual error message would show the value, which may be a URL with a password.
  if (!Array.isArray(nodes) || nodes.length === 0 || nodes.some((node) => !node || typeof node !== 'object'))
    throw new TypeError('connection.nodes must be an array of at least one { host, port }');
  for (const [at, { host, port }] of (nodes as NonNullable<RedisAddress['nodes']>).entries()) {
    if (!host) refuse(`connection.nodes[${at}].host`, 'given', host);
    checkText(`connection.nodes[${at}].host`, host);
    checkPort(`connection.nodes[${at}].port`, port);
  }
  if (sentinels) throw new TypeError('connection must have either nodes or sentinels, but has both');
  if (db) refuse('connection.db', '0, the only database of a cluster', db);
}

/** Checks that the connection names a server, because ioredis would take a missing address to mean localhost. */
export function checkConnection(connection: string | RedisAddress): RedisAddress {
  if (typeof connection === 'string') return fromUrl(connection);
  const { host, path, sentinels, nodes, name, port, db } = checkObject(
    'connection',
    connection,
    'a Redis URL or address',
  );
  if ('duplicate' in connection)
    throw new TypeError('connection must be a Redis URL or address, but got a client. The queue opens its own');
  if (nodes !== undefined) checkCluster(connection);
  else if (sentinels?.length) {
    if (!name) refuse('connection.name', 'that of the group which the sentinels watch', name);
  } else if (!host && !path) refuse('connection.host', 'given, unless path, sentinels or nodes is', host);
  if ('keyPrefix' in connection && connection.keyPrefix)
    refuse('connection.keyPrefix', 'left out, for BullMQ does not support it (use name)', connection.keyPrefix);
  optional('connection.host', host, checkText);
  optional('connection.path', path, checkText);
  optional('connection.db', db, checkCount);
  if (port !== undefined) checkPort('connection.port', port);
  return connection;
}
