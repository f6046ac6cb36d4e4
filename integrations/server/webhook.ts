import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import { createPool, type Pool } from '../../index.js';
import { left } from '../../src/results/either.js';
import { cancelled } from '../../src/results/errors.js';
import { CHUNK } from './budget.js';
import { ByteLimit } from './byteLimit.js';
import type { Capacity } from './capacity.js';
import { type CallOutcome, type Endpoint, Exchange } from './exchange.js';
import { FairShare } from './fairLimit.js';
import { withoutBrackets } from './hosts.js';
import { count, IN_MEMORY } from './limits.js';
import type { Metrics } from './metrics.js';
import type { Item } from './pages.js';
import { closeIdle } from './sockets.js';
import type { Job } from './store.js';
import type { StoreWaits } from './storeWaits.js';

/** Below the 5 seconds after which many servers close an idle connection, perhaps just as it is used again. */
const KEEP_IDLE = 4_000;

interface WebhookParts {
  readonly metrics: Metrics;
  readonly capacity: Capacity;
  readonly storeWaits: StoreWaits;
  readonly log: (event: string) => void;
}

/** One job's webhook, and the connections to it. */
export class Webhook implements Endpoint {
  readonly timeout: number;
  readonly capacity: Capacity;
  readonly storeWaits: StoreWaits;
  readonly #client: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #url: URL;
  /** Names and values in turn, which Node sends as they are. */
  readonly #headers: string[];
  readonly #sockets: FairShare;
  /** With many large values under way at once, each would be read in small portions, which is slow. */
  #largeValues: ByteLimit | undefined;
  /** Calls that have waited for room would otherwise start together, faster than the job's rate. */
  readonly #pace: Pool | undefined;
  readonly #exchanges = new Set<Exchange>();
  /** Whether a stalled reply has been logged since the last call that succeeded. */
  #hasLoggedStall = false;
  #stopped = false;

  constructor(
    { id, settings: { url, secret, concurrency, timeout, rate } }: Job,
    readonly parts: WebhookParts,
  ) {
    const { protocol, host, username, password } = (this.#url = new URL(url));
    this.timeout = timeout;
    this.capacity = parts.capacity;
    this.storeWaits = parts.storeWaits;
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, '/');
    this.#client = protocol === 'https:' ? https : http;
    this.#agent = new this.#client.Agent({ keepAlive: true, maxFreeSockets: concurrency, timeout: KEEP_IDLE });
    this.capacity.sockets.watch(this.#agent);
    this.#sockets = new FairShare(this.capacity.sockets.calls);
    this.#pace = rate && createPool({ concurrency, rate });
    const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
    this.#headers = Object.entries({
      Host: host,
      'Content-Type': 'application/json',
      'Accept-Encoding': 'identity',
      'PMMAP-job': id,
      // Node writes a header's characters as single bytes, so these are the secret's in UTF-8.
      'PMMAP-auth': Buffer.from(secret).toString('latin1'),
      ...((username || password) && { Authorization: `Basic ${credentials}` }),
    }).flat();
  }

  /** Waits until the server has room for the call, and makes it. The job's `timeout` does not count that wait. */
  async call(item: Item): Promise<CallOutcome> {
    const size = typeof item.value === 'string' ? 0 : item.value.size;
    const limit = size > CHUNK ? (this.#largeValues ??= new ByteLimit(IN_MEMORY.sending)) : undefined;
    const releaseValue = limit && (await limit.acquire(size));
    const hasSocket = await this.#sockets.take();
    try {
      if (this.#pace) await this.#pace.run(() => {});
      return this.#stopped ? left(cancelled('stopped')) : await this.#exchange(item, releaseValue);
    } finally {
      releaseValue?.();
      if (hasSocket) this.#sockets.giveBack();
    }
  }

  /** Calls that still wait for room are not made. */
  stop(): void {
    this.#stopped = true;
    this.#sockets.close();
    void this.#pace?.close({ queued: 'reject' });
  }

  abortCalls(): void {
    for (const exchange of this.#exchanges) exchange.abort();
  }

  close(): void {
    this.capacity.sockets.forget(this.#agent);
    this.#agent.destroy();
  }

  async #exchange(item: Item, onSent: (() => void) | undefined): Promise<CallOutcome> {
    const exchange = new Exchange(this, item, onSent);
    this.#exchanges.add(exchange);
    const outcome = await exchange.outcome;
    this.#exchanges.delete(exchange);
    this.parts.metrics.called(exchange.stopwatch.elapsed);
    if (outcome._tag === 'Right') this.#hasLoggedStall = false;
    return outcome;
  }

  // What its exchanges ask and tell.

  closeIdleConnections(): void {
    closeIdle(this.#agent);
  }

  replyStalled(bytes: number): void {
    if (!this.#hasLoggedStall) this.parts.log(`drops a reply that timed out after ${count(bytes)} bytes`);
    this.#hasLoggedStall = true;
  }

  request(key: string, length: number): http.ClientRequest {
    const { hostname, port, pathname, search } = this.#url;
    return this.#client.request({
      method: 'POST',
      agent: this.#agent,
      hostname: withoutBrackets(hostname),
      port,
      path: pathname + encodeURIComponent(key) + search,
      headers: [...this.#headers, 'Content-Length', String(length)],
    });
  }
}
