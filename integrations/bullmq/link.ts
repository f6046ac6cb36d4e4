import type { Redis, RedisOptions } from 'ioredis';
import { ClusterLocator } from './cluster.js';
import { usableOptions } from './connectionNames.js';
import { type Client, type Locator, tlsFor } from './endpoints.js';
import type { RedisAddress } from './options.js';
import { causeOf, isElsewhere } from './refusals.js';
import { ReplyGate } from './replyGate.js';
import { routedBy } from './router.js';
import { SentinelLocator } from './sentinels.js';
import { watchSilence } from './silence.js';

export { isTransient } from './refusals.js';

/** `tls` is for the sentinels too, unless the switch of ioredis turns it off altogether. */
function withSentinelTls(options: RedisOptions): RedisOptions {
  const { tls, sentinelTLS = tls, enableTLSForSentinelMode: enabled } = options;
  if (enabled === undefined || enabled) return { ...options, sentinelTLS } as RedisOptions;
  return { ...options, tls: undefined };
}

/** Opens connections to one primary, whose commands fail when it goes away. Trying again is the business of `Jobs`. */
export class Link {
  readonly #options: RedisOptions;
  readonly #Client: Client;
  readonly #locator: Locator | undefined;
  readonly #silence: number;
  readonly #clients = new Set<Redis>();
  #lastError: Error | undefined;

  /** @param key Any key of the queue, which tells its slot in a cluster. */
  constructor(Client: Client, address: RedisAddress, patience: number, key: string) {
    const { nodes, ...usable } = usableOptions(address);
    let given: RedisOptions = usable;
    let gate: ReplyGate | undefined;
    if (nodes) this.#locator = new ClusterLocator(Client, nodes, given, key);
    else if (given.sentinels?.length) {
      given = withSentinelTls(given);
      gate = new ReplyGate();
      this.#locator = new SentinelLocator(Client, given, () => {
        gate?.abandon();
        this.#reconnect();
      });
    }
    this.#Client = Client;
    // This has to outlast a worker's blocking wait.
    this.#silence = Math.min(Math.max(patience / 2, 2_000), 30_000);
    this.#options = {
      ...given,
      ...(this.#locator ? { Connector: routedBy(this.#locator, given, gate) } : { tls: tlsFor(given.host, given.tls) }),
      sentinels: undefined,
      lazyConnect: false,
      enableOfflineQueue: true,
      // By default ioredis holds on to a command whose connection drops, and sends it again without a word.
      maxRetriesPerRequest: 0,
      retryStrategy: (times: number) => Math.min(times * 25, 500),
      // Waiting for a server that is loading would hide why nothing happens.
      enableReadyCheck: false,
      reconnectOnError: isElsewhere,
    };
  }

  /** The link holds nothing open once each of these has been disconnected. */
  connect(): Redis {
    const client = new this.#Client(this.#options);
    const watch = watchSilence(client, this.#silence);
    const disconnect = client.disconnect.bind(client);
    // ioredis 5 has no event for a client that is closed between two tries.
    client.disconnect = (reconnect) => {
      disconnect(reconnect);
      if (reconnect) return;
      clearInterval(watch);
      if (this.#clients.delete(client) && this.#clients.size === 0) this.#locator?.close?.();
    };
    this.#clients.add(client);
    return client
      .on('error', (error: Error) => (this.#lastError = error))
      .on('ready', () => (this.#lastError = undefined));
  }

  /** Throws a command's error as its true cause. */
  readonly explain = (error: unknown): never => {
    const cause = causeOf(error, this.#lastError);
    // ioredis does not see a refusal among the replies of a transaction, and a subscriber gets none.
    if (isElsewhere(cause)) this.#reconnect();
    throw cause;
  };

  /** After a failover, the address leads to the new primary. */
  #reconnect(): void {
    for (const client of this.#clients) {
      if (client.status === 'ready' || (this.#locator && client.status !== 'reconnecting')) client.disconnect(true);
    }
  }
}
