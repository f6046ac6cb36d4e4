import type { ClientRequest, IncomingMessage } from 'node:http';
import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import type { Either } from 'fp-ts/lib/Either.js';
import { left } from '../../src/results/either.js';
import { cancelled, thrown, timedOut } from '../../src/results/errors.js';
import { CHUNK } from './budget.js';
import type { Capacity } from './capacity.js';
import { LIMITS } from './limits.js';
import type { Item } from './pages.js';
import { inPortions } from './portions.js';
import { type CallError, judge, type Output } from './replies.js';
import { SMALL_BODY, SpooledBody } from './spool.js';
import { Stopwatch } from './stopwatch.js';
import { STORE_RETRY, type StoreWaits } from './storeWaits.js';

/** How long to wait when the process has no file descriptor left, in milliseconds. */
const SOCKET_RETRY = 100;

/** The milliseconds for which this process has been working, and not waiting for the network or a timer. */
const busyTime = (): number => performance.eventLoopUtilization().active;

export type CallOutcome = Either<CallError, Output>;

/** A webhook, as each call of it sees it. */
export interface Endpoint {
  readonly timeout: number;
  readonly capacity: Capacity;
  readonly storeWaits: StoreWaits;
  request(key: string, length: number): ClientRequest;
  closeIdleConnections(): void;
  /** A call has timed out in the middle of a large reply, of which so many bytes had come. */
  replyStalled(bytes: number): void;
}

/** One call of a webhook: it sends an input, and receives the reply. */
export class Exchange {
  /** Whoever gets an output must release its body. */
  readonly outcome: Promise<CallOutcome>;
  readonly stopwatch: Stopwatch;
  #resolve: ((outcome: CallOutcome) => void) | undefined;
  #request: ClientRequest | undefined;
  #reply: SpooledBody | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  /** Set once the reply is large: its size, and the server's `busyTime`, when the timeout was last looked at. */
  #lastSeen: { readonly size: number; readonly busyTime: number } | undefined;

  /** @param onSent Called when the whole value has gone to the system, which may be long before the reply comes. */
  constructor(
    readonly endpoint: Endpoint,
    readonly item: Item,
    readonly onSent: (() => void) | undefined,
  ) {
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
    this.stopwatch = new Stopwatch(endpoint.timeout, () => this.#timeOut());
    this.#send();
  }

  abort(): void {
    this.#end(left(cancelled('stopped')));
  }

  #send(): void {
    const { key, value } = this.item;
    try {
      if (typeof value === 'string') this.#open(key, Buffer.byteLength(value)).end(Buffer.from(value));
      else if (value.size <= CHUNK) this.#open(key, value.size).end(value.read(0, value.size));
      else this.#stream(inPortions(value, this.endpoint.capacity.outgoing), this.#open(key, value.size));
    } catch (error) {
      this.#fail(error);
    }
  }

  #open(key: string, length: number): ClientRequest {
    const request = (this.#request = this.endpoint.request(key, length));
    this.stopwatch.start();
    request.on('response', (response) => this.#receive(response));
    // Unheard, an answer of 101 would bring neither a response nor an error.
    request.on('upgrade', (response, upgraded) => {
      upgraded.destroy();
      this.#judge(response, new SpooledBody(this.endpoint.capacity.spool));
    });
    request.on('error', (error) => request === this.#request && this.#requestFailed(request, error));
    return request;
  }

  #stream(chunks: AsyncIterable<Buffer>, request: ClientRequest): void {
    const value = Readable.from(chunks, { objectMode: false, highWaterMark: 0 });
    value.on('error', (error) => request === this.#request && this.#fail(error)).pipe(request);
    request.once('finish', () => this.onSent?.()).once('close', () => value.destroy());
  }

  #requestFailed(request: ClientRequest, error: NodeJS.ErrnoException): void {
    if (error.code === 'EMFILE' || error.code === 'ENFILE') {
      this.#request = undefined;
      this.stopwatch.stop();
      this.#retryTimer = setTimeout(() => this.#send(), SOCKET_RETRY);
    } else if (request.reusedSocket && !this.#reply && (error.code === 'ECONNRESET' || error.code === 'EPIPE')) {
      // The connection was closed while idle. With no other idle one, the next is new, so this happens once.
      this.endpoint.closeIdleConnections();
      this.#send();
    } else this.#fail(error);
  }

  #receive(response: IncomingMessage): void {
    const reply = (this.#reply = new SpooledBody(this.endpoint.capacity.spool));
    response.on('error', (error) => this.#fail(error));
    response.on('end', () => this.#judge(response, reply));
    response.on('data', (chunk: Buffer) => {
      if (!this.#resolve) return;
      try {
        reply.add(chunk);
      } catch (error) {
        this.#waitForDisk(response, reply, error);
      }
      if (reply.size > SMALL_BODY) this.#lastSeen ??= { size: 0, busyTime: busyTime() };
      if (reply.size > LIMITS.reply) this.#judge(response, reply);
    });
  }

  /** Neither memory nor the disk has room for more of the reply. That is no fault of the webhook, so its time stops. */
  #waitForDisk(response: IncomingMessage, reply: SpooledBody, error: unknown): void {
    response.pause();
    this.stopwatch.stop();
    this.endpoint.storeWaits.failed(this, error);
    this.#retryTimer = setTimeout(() => {
      try {
        reply.makeRoom();
      } catch (again) {
        return this.#waitForDisk(response, reply, again);
      }
      this.endpoint.storeWaits.left(this);
      this.stopwatch.start();
      response.resume();
    }, STORE_RETRY);
  }

  #judge(response: IncomingMessage, reply: SpooledBody): void {
    try {
      if (this.#resolve) this.#end(judge(response, reply));
    } catch (error) {
      this.#fail(error);
    }
  }

  /** A large reply is read over many turns of the event loop. While it keeps coming, the server's own work is not counted. */
  #timeOut(): void {
    const [seen, size] = [this.#lastSeen, this.#reply?.size ?? 0];
    if (seen && size > seen.size) {
      this.#lastSeen = { size, busyTime: busyTime() };
      return this.stopwatch.extend(this.#lastSeen.busyTime - seen.busyTime);
    }
    if (seen) this.endpoint.replyStalled(size);
    this.#end(left(timedOut(this.endpoint.timeout)));
  }

  #fail(error: unknown): void {
    this.#end(left(thrown(error)));
  }

  #end(outcome: CallOutcome): void {
    const [resolve, request] = [this.#resolve, this.#request];
    if (!resolve) return;
    this.#resolve = this.#request = undefined;
    this.stopwatch.stop();
    clearTimeout(this.#retryTimer);
    this.endpoint.storeWaits.left(this);
    // After a whole exchange this does nothing, and the connection serves again.
    request?.destroy();
    if (outcome._tag === 'Left') this.#reply?.release();
    resolve(outcome);
  }
}
