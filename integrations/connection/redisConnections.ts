import type { Redis, RedisOptions } from 'ioredis';
import { ClusterLocator } from './clusterLocator.js';
import { usableOptions } from './connectionOptions.js';
import { type RedisClass, type PrimaryLocator, tlsFor } from './endpoints.js';
import type { RedisAddress } from './address.js';
import { causeOf, isNotPrimary } from './errors.js';
import { FailoverReplyGuard } from './replyGate.js';
import { connectorFor } from './primaryConnector.js';
import { SentinelLocator } from './sentinelLocator.js';
import { dropWhenSilent } from './timeouts.js';

/** Closes a client's socket, and has it open a new one. */
export const dropAndReconnect = (client: Redis): void => client.disconnect(true);

const isRefusedSelect = (error: Error & { command?: { name: string } }): boolean => error.command?.name === 'select';

/** Uses `tls` for the sentinels too, unless ioredis's `enableTLSForSentinelMode` is false, which turns `tls` off. */
function withSentinelTls(options: RedisOptions): RedisOptions {
  const { tls, sentinelTLS = tls, enableTLSForSentinelMode: enabled } = options;
  if (enabled === undefined || enabled) return { ...options, sentinelTLS } as RedisOptions;
  return { ...options, tls: undefined };
}

/**
 * Opens connections to the queue's primary, and moves them to the new one after a failover. Commands fail when their
 * connection drops, and are not sent again here: `retryingCaller` repeats them.
 */
export class RedisConnections {
  readonly locator: PrimaryLocator | undefined;
  readonly #options: RedisOptions;
  readonly #Client: RedisClass;
  readonly #replyTimeout: number;
  readonly #clients = new Set<Redis>();
  #lastError: Error | undefined;

  /**
   * @param key Any key that will be used, which tells the slot in a cluster.
   * @param guide The page in docs/ that an error about the user's rights points to.
   */
  constructor(
    RedisClass: RedisClass,
    address: RedisAddress,
    patience: number,
    key: string,
    readonly guide: string,
  ) {
    const { nodes, ...usable } = usableOptions(address);
    let given: RedisOptions = usable;
    let gate: FailoverReplyGuard | undefined;
    if (nodes) this.locator = new ClusterLocator(RedisClass, nodes, given, key);
    else if (given.sentinels?.length) {
      given = withSentinelTls(given);
      gate = new FailoverReplyGuard();
      this.locator = new SentinelLocator(RedisClass, given, () => {
        gate?.abandon();
        this.#reconnect();
      });
    }
    this.#Client = RedisClass;
    // The timeout must be longer than a worker's blocking wait for jobs.
    this.#replyTimeout = Math.min(Math.max(patience / 2, 2_000), 30_000);
    this.#options = {
      ...given,
      ...(this.locator
        ? { Connector: connectorFor(this.locator, given, gate) }
        : { tls: tlsFor(given.host, given.tls) }),
      sentinels: undefined,
      lazyConnect: false,
      enableOfflineQueue: true,
      // By default ioredis keeps a command whose connection drops, and silently sends it again.
      maxRetriesPerRequest: 0,
      retryStrategy: (times: number) => Math.min(times * 25, 500),
      // The ready check would wait silently for a server that is loading. Without it, commands fail and say why.
      enableReadyCheck: false,
      reconnectOnError: isNotPrimary,
    };
  }

  /** Opens a client. Once every client has been disconnected, the locator's connections are closed too. */
  connect(): Redis {
    const client = new this.#Client(this.#options);
    const stopWatching = dropWhenSilent(client, this.#replyTimeout);
    const disconnect = client.disconnect.bind(client);
    // `disconnect` is wrapped, because ioredis 5 has no event for a client that is closed between two tries to connect.
    client.disconnect = (reconnect) => {
      disconnect(reconnect);
      if (reconnect) return;
      stopWatching();
      if (this.#clients.delete(client) && this.#clients.size === 0) this.locator?.close?.();
    };
    this.#clients.add(client);
    return client
      .on('error', (error: Error) => {
        // `recoverFromFatalError` emits the error again.
        if (error === this.#lastError) return;
        this.#lastError = error;
        // ioredis would go on in database 0. This fails the waiting commands, as it does for a wrong password.
        if (isRefusedSelect(error)) client.recoverFromFatalError(error, error, {});
      })
      .on('ready', () => (this.#lastError = undefined));
  }

  /** Throws the underlying cause of a command's error. Reconnects first if the server is no longer the primary. */
  readonly rethrow = (error: unknown): never => {
    const cause = causeOf(error, this.#lastError, this.guide);
    // `reconnectOnError` is not enough: it misses an error among a transaction's replies, and a subscriber gets none.
    if (isNotPrimary(cause)) this.#reconnect();
    throw cause;
  };

  /** Reopens the connections. After a failover, the configured address or the locator leads to the new primary. */
  #reconnect(): void {
    for (const client of this.#clients) {
      if (client.status === 'ready' || (this.locator && client.status !== 'reconnecting')) dropAndReconnect(client);
    }
  }
}
