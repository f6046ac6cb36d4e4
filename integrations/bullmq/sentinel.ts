import type { Redis, RedisOptions } from 'ioredis';
import { warn } from '../../src/warnings/warn.js';
import { ask, ASKING, type Client, type Endpoint, labelOf, reachable, routeTo } from './endpoints.js';
import { type Fields, PromotionWatch } from './promotion.js';
import { within } from './silence.js';

/** What one sentinel knows of the group. */
export interface Opinion {
  readonly primary: Endpoint;
  readonly epoch: number;
  /** This sentinel has begun a failover, in which a replica may yet take over. */
  readonly undecided: boolean;
  /** The other sentinels that this one has not given up. */
  readonly peers: readonly Endpoint[];
}

export interface SentinelEvents {
  /** This sentinel was elected to lead a failover, and will promote a replica next. */
  failoverBegins(): void;
  /** A failover has ended, or one may have begun while nobody listened. */
  mayHaveChanged(): void;
}

/**
 * A leader that has gone out of reach may still promote a replica. The other sentinels hear of that within this time.
 */
const LEADER_ABSENCE = 10_000;

/** Sentinel answers with names and values in turn, which ioredis may have paired already. */
function fieldsOf(reply: unknown): Fields {
  if (!Array.isArray(reply)) return reply as Fields;
  const list = reply as string[];
  return Object.fromEntries(list.flatMap((name, at) => (at % 2 ? [] : [[name, list[at + 1]] as const])));
}

/** One sentinel: listens to its announcements until `close`, and asks it for the primary. */
export class Sentinel {
  /** The last question to this sentinel failed. */
  failing = false;
  readonly #route: RedisOptions;
  readonly #listener: Redis;
  #promotion = new PromotionWatch();
  /** Defined until the first subscription has succeeded or failed. */
  #subscribing: Promise<void> | undefined;
  #seenLeading = -Infinity;

  constructor(
    readonly Client: Client,
    readonly endpoint: Endpoint,
    readonly options: RedisOptions,
    readonly events: SentinelEvents,
  ) {
    const { sentinelUsername: username, sentinelPassword: password, sentinelTLS: tls } = options;
    this.#route = routeTo(endpoint, { ...options, username, password, tls });
    this.#listener = new Client({
      ...this.#route,
      enableReadyCheck: false,
      autoResubscribe: false,
      disconnectTimeout: 0,
      retryStrategy: (times) => Math.min(times * 100, 2_000),
    });
    this.#subscribing = new Promise((resolve) => {
      const settle = (): void => resolve((this.#subscribing = undefined));
      this.#listener
        .on('error', () => {})
        .on('close', settle)
        .on('ready', () => void this.#subscribe().then(settle))
        .on('message', (channel: string, message: string) => this.#hear(channel, message.split(' ')));
    });
  }

  get isDisconnected(): boolean {
    return this.#listener.status === 'reconnecting';
  }

  /** Whether this sentinel was leading a failover so lately that the others may not know the outcome. */
  get mayBeLeading(): boolean {
    return performance.now() - this.#seenLeading < LEADER_ABSENCE;
  }

  async opinion(): Promise<Opinion> {
    try {
      const subscribing = this.#subscribing;
      let opinion = await this.#ask();
      if (subscribing) {
        // A failover that begins between an answer and the subscription would go unnoticed.
        await within(ASKING, subscribing).catch(() => {});
        opinion = await this.#ask();
      }
      this.failing = false;
      return opinion;
    } catch (error) {
      this.failing = true;
      throw error;
    }
  }

  close(): void {
    this.#listener.disconnect();
  }

  #ask(): Promise<Opinion> {
    const { name, sentinelCommandTimeout, updateSentinels = true } = this.options;
    const promotion = this.#promotion;
    const question = async (client: Redis): Promise<Opinion> => {
      const about = (what: string): Promise<unknown> => client.call('sentinel', what, name!);
      const listOf = async (what: string): Promise<Fields[]> => ((await about(what)) as unknown[]).map(fieldsOf);
      const [group, [host, port], peers] = await Promise.all([
        about('master').then(fieldsOf),
        about('get-master-addr-by-name').then((address) => (address ?? []) as string[]),
        updateSentinels ? listOf('sentinels') : [],
      ]);
      if (!host) throw new Error('No such master with that name');
      // From the promotion on, the address is that of the new primary, while the group still has the old one's.
      const promoted = group['ip'] !== host || group['port'] !== port;
      const refused = await promotion.wasRefused(group, () => listOf('replicas'));
      const undecided = !promoted && !refused && !!group['flags']?.includes('failover_in_progress');
      if (undecided) this.#seenLeading = performance.now();
      return {
        primary: reachable({ host, port: Number(port) }, this.options),
        epoch: Number(group['config-epoch']),
        undecided,
        peers: peers
          // One that has just been discovered is `disconnected` for a moment, and may lead the next failover.
          .filter(({ ip, flags }) => ip && !(flags?.includes('disconnected') && flags.includes('s_down')))
          .map((peer) => reachable({ host: peer['ip']!, port: Number(peer['port']) }, this.options)),
      };
    };
    return ask(this.Client, this.#route, question, sentinelCommandTimeout);
  }

  async #subscribe(): Promise<void> {
    try {
      await this.#listener.subscribe('+elected-leader', '+switch-master');
      this.#promotion = new PromotionWatch();
      this.events.mayHaveChanged();
    } catch (error) {
      if (!(error instanceof Error) || error.name !== 'ReplyError') return;
      warn(
        'SLUICE_SENTINEL_SUBSCRIBE',
        `The sentinel at ${labelOf(this.endpoint)} refused SUBSCRIBE (${error.message}), so jobs that are submitted ` +
          'during a failover can be lost. Give its user +subscribe &+elected-leader &+switch-master.',
      );
    }
  }

  #hear(channel: string, words: string[]): void {
    const begins = channel === '+elected-leader';
    if (words[begins ? 1 : 0] !== this.options.name) return;
    if (!begins) return this.events.mayHaveChanged();
    this.#seenLeading = performance.now();
    this.#promotion = new PromotionWatch();
    this.events.failoverBegins();
  }
}
