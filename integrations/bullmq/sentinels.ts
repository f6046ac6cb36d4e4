import type { Redis, RedisOptions } from 'ioredis';
import { ask, type Client, type Endpoint, labelOf, type Locator, reachable, tlsFor } from './endpoints.js';

interface Opinion {
  readonly primary: Endpoint;
  readonly epoch: number;
  /** This sentinel has begun a failover, and no replica has taken over yet. */
  readonly undecided: boolean;
}

/** Sentinel answers with names and values in turn, which ioredis may have paired already. */
function fieldsOf(reply: unknown): Record<string, string | undefined> {
  if (!Array.isArray(reply)) return reply as Record<string, string>;
  const list = reply as string[];
  return Object.fromEntries(list.flatMap((name, at) => (at % 2 ? [] : [[name, list[at + 1]] as const])));
}

/**
 * Follows the primary of a group that sentinels watch.
 *
 * The old primary goes on acknowledging writes for some 10 s after a replica is promoted, and they are all lost. The
 * `failoverDetector` of ioredis leaves it at the end of the failover, a second too late. This leaves when a sentinel is
 * elected to lead one, which is before the promotion, and names no primary until the outcome is known.
 */
export class SentinelLocator implements Locator {
  readonly #sentinels = new Map<string, { endpoint: Endpoint; listener: Redis }>();
  readonly #seeds: Set<string>;
  #primary: string | undefined;
  #events = 0;
  #closed = false;

  /** @param leave Drops every connection to the primary. */
  constructor(
    readonly Client: Client,
    readonly options: RedisOptions,
    readonly leave: () => void,
  ) {
    const seeds = options.sentinels!.map(({ host, port = 26_379 }) => ({ host: host!, port }));
    this.#seeds = new Set(seeds.map(labelOf));
    for (const seed of seeds) this.#listen(seed);
  }

  async locate(): Promise<Endpoint> {
    const primary = await this.#poll();
    if (!primary) throw new Error('the sentinels are choosing a new primary');
    if (this.#primary !== undefined && this.#primary !== labelOf(primary)) this.leave();
    this.#primary = labelOf(primary);
    return primary;
  }

  close(): void {
    this.#closed = true;
    for (const { listener } of this.#sentinels.values()) listener.disconnect();
  }

  /** Only the leader knows of a failover that is under way, so all are asked. */
  async #poll(): Promise<Endpoint | undefined> {
    const events = this.#events;
    const named = new Set(this.#seeds);
    const asked = [...this.#sentinels.values()].map(({ endpoint }) => this.#ask(endpoint, named));
    const replies = await Promise.allSettled(asked);
    const opinions = replies.flatMap((reply) => (reply.status === 'fulfilled' ? [reply.value] : []));
    if (opinions.length === 0) {
      const cause = (replies[0] as PromiseRejectedResult).reason as Error;
      throw new Error(`no sentinel named a primary: ${cause.message}`, { cause });
    }
    for (const [label, { listener }] of this.#sentinels) {
      if (named.has(label) || listener.status !== 'reconnecting') continue;
      listener.disconnect();
      this.#sentinels.delete(label);
    }
    const epoch = Math.max(...opinions.map((opinion) => opinion.epoch));
    const newest = opinions.filter((opinion) => opinion.epoch === epoch);
    return events !== this.#events || newest.some(({ undecided }) => undecided) ? undefined : newest[0]!.primary;
  }

  /** Adds to `named` the other sentinels that this one has not given up. */
  async #ask(sentinel: Endpoint, named: Set<string>): Promise<Opinion> {
    const { name, sentinelCommandTimeout: commandTimeout, updateSentinels = true } = this.options;
    const options = { ...this.#optionsFor(sentinel), commandTimeout } as RedisOptions;
    const [state, address, peers] = await ask(this.Client, options, (client) => {
      const about = (what: string): Promise<unknown> => client.call('sentinel', what, name!);
      return Promise.all([
        about('master'),
        about('get-master-addr-by-name'),
        updateSentinels ? about('sentinels') : [],
      ]);
    });
    for (const { ip, port, flags } of (peers as unknown[]).map(fieldsOf)) {
      // One that has just been discovered is `disconnected` for a moment, and may lead the next failover.
      if (!ip || (flags?.includes('disconnected') && flags.includes('s_down'))) continue;
      const peer = reachable({ host: ip, port: Number(port) }, this.options);
      named.add(labelOf(peer));
      this.#listen(peer);
    }
    const [group, [host, port]] = [fieldsOf(state), address as [string, string]];
    // From the promotion on, the address is that of the new primary, while the group still has the old one's.
    const promoted = group['ip'] !== host || group['port'] !== port;
    return {
      primary: reachable({ host, port: Number(port) }, this.options),
      epoch: Number(group['config-epoch']),
      undecided: !promoted && !!group['flags']?.includes('failover_in_progress'),
    };
  }

  #listen(endpoint: Endpoint): void {
    if (this.#closed || this.#sentinels.has(labelOf(endpoint))) return;
    const listener = new this.Client({
      ...this.#optionsFor(endpoint),
      enableReadyCheck: false,
      autoResubscribe: false,
      disconnectTimeout: 0,
      retryStrategy: (times) => Math.min(times * 100, 2_000),
    });
    this.#sentinels.set(labelOf(endpoint), { endpoint, listener });
    const subscribe = async (): Promise<void> => {
      await listener.subscribe('+elected-leader', '+switch-master');
      // A failover may have begun while nobody listened.
      await this.#confirm();
    };
    listener
      .on('error', () => {})
      .on('ready', () => void subscribe().catch(() => {}))
      .on('message', (channel: string, message: string) => this.#hear(channel, message.split(' ')));
  }

  #hear(channel: string, words: string[]): void {
    const begins = channel === '+elected-leader';
    if (words[begins ? 1 : 0] !== this.options.name) return;
    if (!begins) return void this.#confirm().catch(() => {});
    this.#events++;
    this.leave();
  }

  async #confirm(): Promise<void> {
    const primary = await this.#poll();
    if (!primary || (this.#primary !== undefined && labelOf(primary) !== this.#primary)) this.leave();
  }

  #optionsFor(endpoint: Endpoint): RedisOptions {
    const { sentinelUsername: username, sentinelPassword: password, sentinelTLS, family } = this.options;
    return { ...endpoint, username, password, family, tls: tlsFor(endpoint.host, sentinelTLS) };
  }
}
