import type { ConnectionOptions } from 'node:tls';
import { checkCount, checkNumber, checkObject, checkText, optional, refuse } from '../../src/options/check.js';

/**
 * Says where Redis is and how to sign in, for a connection that a URL cannot describe. Give a `host`, a `path`,
 * `sentinels` with their `name`, or the `nodes` of a Cluster. The options are named as in ioredis.
 *
 * These options of ioredis and BullMQ are passed on too, though this type does not list them:
 *
 * - Always: `connectionName`, `keepAlive`, `noDelay`, `protocol`, `disconnectTimeout`, `disableClientInfo`,
 *   `clientInfoTag`, `maintNotifications` and `skipVersionCheck`.
 * - For a single server: `Connector`.
 * - With sentinels: `enableTLSForSentinelMode` and `updateSentinels`.
 *
 * Every other option of ioredis is refused, such as `keyPrefix`. In place of `commandTimeout`, set a job queue's
 * `patience`.
 *
 * @example
 * const address: RedisAddress = { host: 'redis.internal', db: 2, tls: {} };
 */
export interface RedisAddress {
  /** The host name or IP address of a single server. */
  readonly host?: string | undefined;
  /** The port of a single server. Default 6379. */
  readonly port?: number | undefined;
  /** The path of a single server's Unix socket, in place of `host` and `port`. */
  readonly path?: string | undefined;
  /** The Redis user to sign in as. `docs/jobs.md` lists the commands that the user needs. */
  readonly username?: string | undefined;
  /** The password to sign in with. */
  readonly password?: string | undefined;
  /** The number of the database. A Cluster has only database 0. Default 0. */
  readonly db?: number | undefined;
  /**
   * Turns TLS on, with these options of Node's `tls.connect`. Give `{}` for Node's defaults. Sentinels use the same
   * options unless `sentinelTLS` is given. By default there is no TLS.
   */
  readonly tls?: ConnectionOptions | undefined;
  /** The sentinels to ask for the primary. They need `name`, and cannot be combined with `nodes`. */
  readonly sentinels?:
    | readonly {
        /** The sentinel's host name or IP address. */
        readonly host: string;
        /** The sentinel's port. */
        readonly port: number;
      }[]
    | undefined;
  /** The name under which the sentinels watch the primary and its replicas. */
  readonly name?: string | undefined;
  /** The user to sign in to the sentinels as. They do not use `username`. */
  readonly sentinelUsername?: string | undefined;
  /** The password for the sentinels. They do not use `password`. */
  readonly sentinelPassword?: string | undefined;
  /** The TLS options for the sentinels. By default they use `tls`. */
  readonly sentinelTLS?: ConnectionOptions | undefined;
  /** How many milliseconds a sentinel may take to name the primary, on top of `connectTimeout`. Default 2,000. */
  readonly sentinelCommandTimeout?: number | undefined;
  /** One or more nodes of a Redis Cluster. The others are found through them. */
  readonly nodes?:
    | readonly {
        /** The node's host name or IP address. */
        readonly host: string;
        /** The node's port. */
        readonly port: number;
      }[]
    | undefined;
  /**
   * Says where to reach a sentinel or a server that announces an address which this machine cannot use. It is an object
   * whose keys are the announced `host:port`, or a function of that text. An address for which it gives nothing is used
   * as announced. It applies only with `sentinels` or `nodes`.
   */
  readonly natMap?:
    | Readonly<
        Record<
          string,
          {
            /** The host to connect to instead. */
            readonly host: string;
            /** The port to connect to instead. */
            readonly port: number;
          }
        >
      >
    | ((announced: string) =>
        | {
            /** The host to connect to instead. */
            readonly host: string;
            /** The port to connect to instead. */
            readonly port: number;
          }
        | null
        | undefined)
    | undefined;
  /**
   * The IP version that host names resolve to: 4, 6, or 0 for either. It also applies to the connections that ask a
   * sentinel or a Cluster's node for the primary. The default is that of ioredis.
   */
  readonly family?: number | undefined;
  /**
   * How many milliseconds opening a connection may take. It also applies to the connections that ask a sentinel or a
   * Cluster's node for the primary. The default is that of ioredis.
   */
  readonly connectTimeout?: number | undefined;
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
    throw new TypeError('connection must be a Redis URL or address, but got a client. The library opens its own');
  if (nodes !== undefined) checkCluster(connection);
  else if (sentinels?.length) {
    if (!name) refuse('connection.name', 'that of the group which the sentinels watch', name);
  } else if (!host && !path) refuse('connection.host', 'given, unless path, sentinels or nodes is', host);
  if ('keyPrefix' in connection && connection.keyPrefix)
    refuse('connection.keyPrefix', 'left out (use name)', connection.keyPrefix);
  optional('connection.host', host, checkText);
  optional('connection.path', path, checkText);
  optional('connection.db', db, checkCount);
  if (port !== undefined) checkPort('connection.port', port);
  return connection;
}
