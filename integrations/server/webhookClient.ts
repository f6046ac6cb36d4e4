import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import { createPool, type Pool } from '../../index.js';
import { left } from '../../src/results/either.js';
import { cancelled } from '../../src/results/errors.js';
import { ByteSemaphore } from './byteSemaphore.js';
import type { DiskWaitStatus } from './diskWaits.js';
import { FairLimitShare } from './fairLimit.js';
import { withoutBrackets } from './hosts.js';
import { formatCount, MEMORY_LIMITS } from './limits.js';
import { CHUNK_SIZE } from './memoryBudget.js';
import type { ServerMetrics } from './metrics.js';
import type { PendingInput } from './pages.js';
import type { SharedServerResources } from './resources.js';
import type { BatchJob } from './store.js';
import { type CallOutcome, type WebhookCallOwner, WebhookCall } from './webhookCall.js';
import { closeIdle } from './webhookSockets.js';

/**
 * For how many milliseconds an idle connection is kept. Many servers close one after 5 seconds, perhaps just as it is
 * reused, so this is shorter.
 */
const IDLE_TIMEOUT = 4_000;

interface WebhookClientParts {
  readonly metrics: ServerMetrics;
  readonly resources: SharedServerResources;
  readonly diskWaits: DiskWaitStatus;
  readonly log: (event: string) => void;
}

/** Calls one job's webhook, and owns the connections to it. */
export class WebhookClient implements WebhookCallOwner {
  readonly timeout: number;
  readonly resources: SharedServerResources;
  readonly diskWaits: DiskWaitStatus;
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #url: URL;
  /** Header names and values in turn. Node sends headers in this form unchanged. */
  readonly #headers: string[];
  readonly #sockets: FairLimitShare;
  /** Limits the large values being sent. With many at once, each would be read in small portions, which is slow. */
  #largeValueLimit: ByteSemaphore | undefined;
  /**
   * Applies the job's `rate` a second time. Calls that have waited for memory or a socket would otherwise start
   * together.
   */
  readonly #rateLimiter: Pool | undefined;
  readonly #calls = new Set<WebhookCall>();
  /** Whether a stalled reply has been logged since the last call that succeeded. */
  #hasLoggedStall = false;
  #stopped = false;

  constructor(
    { id, settings: { url, secret, concurrency, timeout, rate } }: BatchJob,
    readonly parts: WebhookClientParts,
  ) {
    const { protocol, host, username, password } = (this.#url = new URL(url));
    this.timeout = timeout;
    this.resources = parts.resources;
    this.diskWaits = parts.diskWaits;
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, '/');
    this.#transport = protocol === 'https:' ? https : http;
    this.#agent = new this.#transport.Agent({ keepAlive: true, maxFreeSockets: concurrency, timeout: IDLE_TIMEOUT });
    this.resources.sockets.addAgent(this.#agent);
    this.#sockets = new FairLimitShare(this.resources.sockets.callLimit);
    this.#rateLimiter = rate && createPool({ concurrency, rate });
    const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
    this.#headers = Object.entries({
      Host: host,
      'Content-Type': 'application/json',
      'Accept-Encoding': 'identity',
      'PMMAP-job': id,
      // Node writes each character of a header as one byte, so this sends the secret's UTF-8 bytes.
      'PMMAP-auth': Buffer.from(secret).toString('latin1'),
      ...((username || password) && { Authorization: `Basic ${credentials}` }),
    }).flat();
  }

  /** Waits for memory and a socket, and then makes the call. The job's `timeout` does not count that wait. */
  async call(input: PendingInput): Promise<CallOutcome> {
    const size = typeof input.value === 'string' ? 0 : input.value.size;
    const limit = size > CHUNK_SIZE ? (this.#largeValueLimit ??= new ByteSemaphore(MEMORY_LIMITS.sending)) : undefined;
    const releaseValue = limit && (await limit.acquire(size));
    const hasSocket = await this.#sockets.take();
    try {
      if (this.#rateLimiter) await this.#rateLimiter.run(() => {});
      return this.#stopped ? left(cancelled('stopped')) : await this.#makeCall(input, releaseValue);
    } finally {
      releaseValue?.();
      if (hasSocket) this.#sockets.giveBack();
    }
  }

  /** Cancels the calls that still wait for memory, a socket or the rate. Calls in flight go on. */
  stop(): void {
    this.#stopped = true;
    this.#sockets.close();
    void this.#rateLimiter?.close({ queued: 'reject' });
  }

  abortCalls(): void {
    for (const call of this.#calls) call.abort();
  }

  close(): void {
    this.resources.sockets.removeAgent(this.#agent);
    this.#agent.destroy();
  }

  async #makeCall(input: PendingInput, onSent: (() => void) | undefined): Promise<CallOutcome> {
    const call = new WebhookCall(this, input, onSent);
    this.#calls.add(call);
    const outcome = await call.outcome;
    this.#calls.delete(call);
    this.parts.metrics.recordCall(performance.now() - call.sentAt);
    if (outcome._tag === 'Right') this.#hasLoggedStall = false;
    return outcome;
  }

  // The methods below are for `WebhookCall`.

  closeIdleConnections(): void {
    closeIdle(this.#agent);
  }

  replyStalled(bytes: number): void {
    if (!this.#hasLoggedStall) this.parts.log(`drops a reply that timed out after ${formatCount(bytes)} bytes`);
    this.#hasLoggedStall = true;
  }

  request(key: string, length: number): http.ClientRequest {
    const { hostname, port, pathname, search } = this.#url;
    return this.#transport.request({
      method: 'POST',
      agent: this.#agent,
      hostname: withoutBrackets(hostname),
      port,
      path: pathname + encodeURIComponent(key) + search,
      headers: [...this.#headers, 'Content-Length', String(length)],
    });
  }
}
