import type { RedisOptions } from 'ioredis';
import { type Client, type Endpoint, labelOf, type Locator } from './endpoints.js';
import { checkRole } from './role.js';
import { type Opinion, Sentinel } from './sentinel.js';
import { within } from './silence.js';

/** How long a sentinel that failed the last time is waited for, once another has answered. */
const SECOND_CHANCE = 300;

/** Tells sentinels that cannot be reached from those that do not know the group. */
function lookupError(name: string | undefined, causes: Error[]): Error {
  const refusal = causes.find((cause) => cause.name === 'ReplyError' || cause.message.includes('No such master'));
  const cause = refusal ?? causes[0]!;
  let summary = refusal ? 'no sentinel named a primary' : 'no sentinel could be reached';
  if (causes.every(({ message }) => message.includes('No such master')))
    summary = `no sentinel knows the name ${JSON.stringify(name)}`;
  return new Error(`${summary}: ${cause.message}`, { cause });
}

/**
 * Follows the primary of a group that sentinels watch.
 *
 * The old primary goes on acknowledging writes for some 10 s after a replica is promoted, and they are all lost. The
 * `failoverDetector` of ioredis leaves it at the end of the failover, a second too late. This leaves when a sentinel is
 * elected to lead one, which is before the promotion, and names no primary until the outcome is known.
 */
export class SentinelLocator implements Locator {
  readonly #sentinels = new Map<string, Sentinel>();
  readonly #seeds: Set<string>;
  #primary: string | undefined;
  #failovers = 0;
  #closed = false;

  /** @param leave Drops every connection to the primary, with the replies that have not been passed on. */
  constructor(
    readonly Client: Client,
    readonly options: RedisOptions,
    readonly leave: () => void,
  ) {
    const seeds = options.sentinels!.map(({ host, port = 26_379 }) => ({ host: host!, port }));
    this.#seeds = new Set(seeds.map(labelOf));
    for (const seed of seeds) this.#add(seed);
  }

  async locate(): Promise<Endpoint> {
    const failovers = this.#failovers;
    const primary = await this.#poll();
    if (primary) {
      if (this.#primary !== undefined && this.#primary !== labelOf(primary)) this.leave();
      this.#primary = labelOf(primary);
      await checkRole(this.Client, primary, this.options);
    }
    if (!primary || failovers !== this.#failovers) throw new Error('the sentinels are choosing a new primary');
    return primary;
  }

  close(): void {
    this.#closed = true;
    for (const sentinel of this.#sentinels.values()) sentinel.close();
  }

  /** Gives no primary while a failover is undecided. Only its leader knows of one, so every sentinel is asked. */
  async #poll(): Promise<Endpoint | undefined> {
    const opinions = await this.#askAll();
    const peers = [...opinions.values()].flatMap((opinion) => opinion.peers);
    const strangers = peers.filter((peer) => !this.#sentinels.has(labelOf(peer)));
    if (strangers.length > 0 && !this.#closed) {
      for (const stranger of strangers) this.#add(stranger);
      return this.#poll();
    }
    if ([...this.#sentinels.values()].some((sentinel) => sentinel.mayBeLeading && !opinions.has(sentinel))) return;
    this.#keepOnly(new Set([...this.#seeds, ...peers.map(labelOf)]));

    const epoch = Math.max(...[...opinions.values()].map((opinion) => opinion.epoch));
    const newest = [...opinions.values()].filter((opinion) => opinion.epoch === epoch);
    return newest.some(({ undecided }) => undecided) ? undefined : newest[0]!.primary;
  }

  /** Rejects if no sentinel has an opinion. */
  async #askAll(): Promise<Map<Sentinel, Opinion>> {
    const opinions = new Map<Sentinel, Opinion>();
    const causes: Error[] = [];
    const ask = (sentinel: Sentinel): Promise<unknown> =>
      sentinel.opinion().then(
        (opinion) => opinions.set(sentinel, opinion),
        (cause: Error) => causes.push(cause),
      );
    const sentinels = [...this.#sentinels.values()];
    const doubtful = Promise.all(sentinels.filter(({ failing }) => failing).map(ask));
    await Promise.all(sentinels.filter(({ failing }) => !failing).map(ask));
    await (opinions.size > 0 ? within(SECOND_CHANCE, doubtful).catch(() => {}) : doubtful);
    if (opinions.size === 0) throw lookupError(this.options.name, causes);
    return opinions;
  }

  #add(endpoint: Endpoint): void {
    if (this.#sentinels.has(labelOf(endpoint))) return;
    const sentinel = new Sentinel(this.Client, endpoint, this.options, {
      failoverBegins: () => {
        this.#failovers++;
        this.leave();
      },
      mayHaveChanged: () => void this.#confirm().catch(() => {}),
    });
    this.#sentinels.set(labelOf(endpoint), sentinel);
  }

  /** Forgets the sentinels that are out of reach, unless they are `named`. */
  #keepOnly(named: Set<string>): void {
    for (const [label, sentinel] of this.#sentinels) {
      if (named.has(label) || !sentinel.isDisconnected) continue;
      sentinel.close();
      this.#sentinels.delete(label);
    }
  }

  async #confirm(): Promise<void> {
    const primary = await this.#poll();
    if (primary && (this.#primary === undefined || labelOf(primary) === this.#primary)) return;
    // A lookup that is under way may have had its answers before this change.
    this.#failovers++;
    this.leave();
  }
}
