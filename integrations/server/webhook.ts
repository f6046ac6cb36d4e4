import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import type { Either } from 'fp-ts/lib/Either.js';
import { Observable } from 'rxjs';
import { createPool, type Pool } from '../../index.js';
import { left } from '../../src/results/either.js';
import { collect, Share } from './budget.js';
import type { Capacity } from './capacity.js';
import { withoutBrackets } from './hosts.js';
import { LIMITS } from './limits.js';
import type { Metrics } from './metrics.js';
import { type CallError, judge, type Output } from './replies.js';
import type { JobSettings } from './requests.js';
import { closeIdle } from './sockets.js';
import { Stopwatch } from './stopwatch.js';

/** Below the 5 seconds after which many servers close an idle connection, perhaps just as it is used again. */
const KEEP_IDLE = 4_000;
const SOCKET_RETRY = 100;

/** One job's webhook, and the connections to it. */
export class Webhook {
  readonly #client: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #url: URL;
  /** Names and values in turn, which Node sends as they are. */
  readonly #headers: string[];
  readonly #timeout: number;
  /** Calls that have waited for room would otherwise start together, faster than the job's rate. */
  readonly #pace: Pool | undefined;
  #stopped = false;

  constructor(
    id: string,
    { url, secret, concurrency, timeout, rate }: JobSettings,
    readonly metrics: Metrics,
    readonly capacity: Capacity,
  ) {
    const { protocol, host, username, password } = (this.#url = new URL(url));
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, '/');
    this.#client = protocol === 'https:' ? https : http;
    this.#agent = new this.#client.Agent({ keepAlive: true, maxFreeSockets: concurrency, timeout: KEEP_IDLE });
    capacity.sockets.watch(this.#agent);
    this.#timeout = timeout;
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

  /**
   * Emits the output, or errors as the network does. Unsubscribing ends the call. A large value is given as the function
   * that reads it, once there is room.
   */
  call(key: string, value: string | (() => string)): Observable<Either<CallError, Output>> {
    return new Observable((subscriber) => {
      const { sockets, values, replies } = this.capacity;
      const [socket, valueRoom, replyRoom] = [new Share(sockets.calls), new Share(values), new Share(replies)];
      let request: http.ClientRequest | undefined, body: Buffer | undefined, later: NodeJS.Timeout | undefined;
      let hasOutput = false;
      const end = (outcome: Either<CallError, Output>): void => {
        hasOutput = outcome._tag === 'Right';
        subscriber.next(outcome);
        subscriber.complete();
      };
      const watch = new Stopwatch(this.#timeout, () => end(left({ _tag: 'TimedOut', timeout: this.#timeout })));
      const send = (): void => {
        if (subscriber.closed) return;
        if (this.#stopped) return end(left({ _tag: 'Cancelled', reason: 'stopped' }));
        const sent = (request = this.#request(key, body!.length));
        let isAnswered = false;
        const finish = (response: http.IncomingMessage, bytes: Buffer): void => {
          if (!subscriber.closed) end(judge(response, bytes, replyRoom));
        };
        watch.run(true);
        sent.on('response', (response) => {
          isAnswered = true;
          collect(
            response.on('error', (error) => subscriber.error(error)),
            LIMITS.reply,
            replyRoom,
            {
              done: (bytes) => finish(response, bytes),
              waiting: (isWaiting) => watch.run(!isWaiting),
            },
          );
        });
        // Unheard, an answer of 101 would bring neither a response nor an error.
        sent.on('upgrade', (response, upgraded) => {
          upgraded.destroy();
          finish(response, Buffer.alloc(0));
        });
        sent.on('error', (error: NodeJS.ErrnoException) => {
          if (subscriber.closed || request !== sent) return;
          if (error.code === 'EMFILE' || error.code === 'ENFILE') {
            watch.run(false);
            later = setTimeout(load, SOCKET_RETRY);
          } else if (sent.reusedSocket && !isAnswered && (error.code === 'ECONNRESET' || error.code === 'EPIPE')) {
            // It was closed while idle. With no other idle one, the next is new, so this happens once.
            closeIdle(this.#agent);
            watch.run(false);
            load();
          } else subscriber.error(error);
        });
        // A webhook that thinks for long holds no room.
        sent.end(body, () => request === sent && valueRoom.release());
        body = undefined;
      };
      const read = (): void => {
        try {
          body = Buffer.from(typeof value === 'string' ? value : value());
          if (typeof value !== 'string') valueRoom.add(body.length);
          if (this.#pace && !watch.hasRun) void this.#pace.run(async () => send());
          else send();
        } catch (error) {
          subscriber.error(error);
        }
      };
      const load = (): void => {
        request = undefined;
        if (typeof value === 'string') return read();
        valueRoom.release();
        valueRoom.when(read);
      };
      socket.when(() => {
        socket.add(1);
        load();
      });
      return () => {
        // After a whole exchange this does nothing, and the connection serves again.
        request?.destroy();
        clearTimeout(later);
        if (watch.hasRun) this.metrics.called(watch.stop());
        for (const share of hasOutput ? [socket, valueRoom] : [socket, valueRoom, replyRoom]) share.release();
      };
    });
  }

  /** Calls that still wait for room are not made. */
  stop(): void {
    this.#stopped = true;
  }

  close(): void {
    void this.#pace?.close({ queued: 'reject' });
    this.capacity.sockets.forget(this.#agent);
    this.#agent.destroy();
  }

  #request(key: string, length: number): http.ClientRequest {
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
