import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Redis, RedisOptions } from 'ioredis';
import { within } from './silence.js';

export type Client = new (options: RedisOptions) => Redis;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** Knows which server is the primary of a queue's keys. */
export interface Locator {
  locate(): Promise<Endpoint>;
  close?(): void;
}

/** How long one sentinel or node may take to say where the primary is. */
export const ASKING = 2_000;

export const labelOf = ({ host, port }: Endpoint): string => `${host}:${port}`;

/** Node sends no server name unless it is given one, and a proxy before several servers routes by it. */
export function tlsFor(host: string | undefined, tls: RedisOptions['tls']): ConnectionOptions | undefined {
  // ioredis also takes the name of a profile.
  if (!tls || typeof tls === 'string' || !host || isIP(host)) return tls as ConnectionOptions | undefined;
  return { ...tls, servername: tls.servername ?? host };
}

/** Where to reach a server, from the address that it announces. */
export function reachable(announced: Endpoint, { natMap }: RedisOptions): Endpoint {
  const label = labelOf(announced);
  return (typeof natMap === 'function' ? natMap(label) : natMap?.[label]) ?? announced;
}

/** The options for a connection that asks `server` a question, which reaches it as the queue's own would. */
export function routeTo(server: Endpoint, options: RedisOptions): RedisOptions {
  const { username, password, family, connectTimeout, protocol, tls } = options;
  const { host, port } = server;
  return { host, port, username, password, family, connectTimeout, protocol, tls: tlsFor(host, tls) };
}

/** Asks over a connection of its own, which is tried once. A `connectTimeout` is allowed on top of `limit`. */
export async function ask<T>(
  Client: Client,
  options: RedisOptions,
  question: (client: Redis) => Promise<T>,
  limit = ASKING,
): Promise<T> {
  let cause: unknown;
  const client = new Client({
    ...options,
    retryStrategy: () => null,
    enableReadyCheck: false,
    disconnectTimeout: 0,
  }).on('error', (error) => (cause ??= error));
  try {
    return await within(limit + (options.connectTimeout ?? 0), question(client));
  } catch (error) {
    throw cause ?? error;
  } finally {
    client.disconnect();
  }
}
