import type { ClientRequest, IncomingMessage } from 'node:http';
import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import type { Either } from 'fp-ts/lib/Either.js';
import { left } from '../../src/results/either.js';
import { cancelled, thrown, timedOut } from '../../src/results/errors.js';
import { hostClock } from '../../src/time/host.js';
import { PausableTimeout } from '../../src/time/pausableTimeout.js';
import { DISK_RETRY_DELAY, type DiskWaitStatus } from './diskWaits.js';
import { LIMITS } from './limits.js';
import { CHUNK_SIZE } from './memoryBudget.js';
import type { PendingInput } from './pages.js';
import { readInPortions } from './portions.js';
import { type CallError, classifyReply, type WebhookOutput } from './replies.js';
import type { SharedServerResources } from './resources.js';
import { SMALL_BODY, SpooledBody } from './spool.js';

/** How long to wait when the process has no file descriptor left, in milliseconds. */
const SOCKET_RETRY_DELAY = 100;

/** The milliseconds for which this process has been working, and not waiting for the network or a timer. */
const busyTime = (): number => performance.eventLoopUtilization().active;

export type CallOutcome = Either<CallError, WebhookOutput>;

/** What a `WebhookCall` needs from the `WebhookClient` that made it. Importing that class would make a circle. */
export interface WebhookCallOwner {
  readonly timeout: number;
  readonly resources: SharedServerResources;
  readonly diskWaits: DiskWaitStatus;
  request(key: string, length: number): ClientRequest;
  closeIdleConnections(): void;
  /** Called when a call has timed out in the middle of a large reply, of which `bytes` had arrived. */
  replyStalled(bytes: number): void;
}

/** One call of a webhook: it sends an input, and receives the reply. */
export class WebhookCall {
  /** If the outcome is an output, its receiver must release the output's body. */
  readonly outcome: Promise<CallOutcome>;
  /** When the request was last sent, by `performance.now()`. */
  sentAt = performance.now();
  readonly #timeout = new PausableTimeout(hostClock(), () => this.#onTimeout());
  #resolve: ((outcome: CallOutcome) => void) | undefined;
  #request: ClientRequest | undefined;
  #reply: SpooledBody | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  /** Set once the reply is large: the reply's size and the server's `busyTime` when the timeout was last checked. */
  #lastProgress: { readonly size: number; readonly busyTime: number } | undefined;

  /** @param onSent Called once a streamed value has all gone to the operating system, maybe long before the reply. */
  constructor(
    readonly owner: WebhookCallOwner,
    readonly input: PendingInput,
    readonly onSent: (() => void) | undefined,
  ) {
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
    this.#timeout.reset(owner.timeout);
    this.#send();
  }

  abort(): void {
    this.#end(left(cancelled('stopped')));
  }

  #send(): void {
    const { key, value } = this.input;
    try {
      if (typeof value === 'string') this.#openRequest(key, Buffer.byteLength(value)).end(Buffer.from(value));
      else if (value.size <= CHUNK_SIZE) this.#openRequest(key, value.size).end(value.read(0, value.size));
      else this.#stream(readInPortions(value, this.owner.resources.outgoingMemory), this.#openRequest(key, value.size));
    } catch (error) {
      this.#fail(error);
    }
  }

  #openRequest(key: string, length: number): ClientRequest {
    const request = (this.#request = this.owner.request(key, length));
    this.sentAt = performance.now();
    this.#timeout.run();
    request.on('response', (response) => this.#receive(response));
    // Without this listener, a reply with status 101 would raise neither `response` nor `error`.
    request.on('upgrade', (response, upgraded) => {
      upgraded.destroy();
      this.#endWithReply(response, new SpooledBody(this.owner.resources.spool));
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
      this.#timeout.run(false);
      this.#retryTimer = setTimeout(() => this.#send(), SOCKET_RETRY_DELAY);
    } else if (request.reusedSocket && !this.#reply && (error.code === 'ECONNRESET' || error.code === 'EPIPE')) {
      // The webhook closed this connection while it was idle. Closing the other idle ones forces a new connection, so
      // the call is resent only once.
      this.owner.closeIdleConnections();
      this.#send();
    } else this.#fail(error);
  }

  #receive(response: IncomingMessage): void {
    const reply = (this.#reply = new SpooledBody(this.owner.resources.spool));
    response.on('error', (error) => this.#fail(error));
    response.on('end', () => this.#endWithReply(response, reply));
    response.on('data', (chunk: Buffer) => {
      if (!this.#resolve) return;
      try {
        reply.add(chunk);
      } catch (error) {
        this.#waitForDisk(response, reply, error);
      }
      if (reply.size > SMALL_BODY) this.#lastProgress ??= { size: 0, busyTime: busyTime() };
      if (reply.size > LIMITS.reply) this.#endWithReply(response, reply);
    });
  }

  /**
   * Pauses the reply while neither memory nor the disk has room for more of it. That is not the webhook's fault, so the
   * call's timeout is paused too.
   */
  #waitForDisk(response: IncomingMessage, reply: SpooledBody, error: unknown): void {
    response.pause();
    this.#timeout.run(false);
    this.owner.diskWaits.failed(this, error);
    this.#retryTimer = setTimeout(() => {
      try {
        reply.spillIfNeeded();
      } catch (again) {
        return this.#waitForDisk(response, reply, again);
      }
      this.owner.diskWaits.remove(this);
      this.#timeout.run();
      response.resume();
    }, DISK_RETRY_DELAY);
  }

  #endWithReply(response: IncomingMessage, reply: SpooledBody): void {
    try {
      if (this.#resolve) this.#end(classifyReply(response, reply));
    } catch (error) {
      this.#fail(error);
    }
  }

  /**
   * Fails the call, unless a large reply is still arriving. Such a reply is read over many turns of the event loop, so
   * the timeout is extended by the time that the server itself was busy.
   */
  #onTimeout(): void {
    const [seen, size] = [this.#lastProgress, this.#reply?.size ?? 0];
    if (seen && size > seen.size) {
      this.#lastProgress = { size, busyTime: busyTime() };
      return this.#timeout.start(this.#lastProgress.busyTime - seen.busyTime);
    }
    if (seen) this.owner.replyStalled(size);
    this.#end(left(timedOut(this.owner.timeout)));
  }

  #fail(error: unknown): void {
    this.#end(left(thrown(error)));
  }

  #end(outcome: CallOutcome): void {
    const [resolve, request] = [this.#resolve, this.#request];
    if (!resolve) return;
    this.#resolve = this.#request = undefined;
    this.#timeout.reset();
    clearTimeout(this.#retryTimer);
    this.owner.diskWaits.remove(this);
    // If the request and its reply were both complete, this does nothing, and the connection is reused.
    request?.destroy();
    if (outcome._tag === 'Left') this.#reply?.release();
    resolve(outcome);
  }
}
