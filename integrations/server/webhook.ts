import * as http from 'node:http';
import * as https from 'node:https';
import { unescape } from 'node:querystring';
import type { Either } from 'fp-ts/lib/Either.js';
import { Observable } from 'rxjs';
import { left, right } from '../../src/results/either.js';
import type { TaskError } from '../../src/results/types.js';
import { isCompressed, replyText } from './decode.js';
import { withoutBrackets } from './hosts.js';
import { replyValue } from './json.js';
import { count, LIMITS } from './limits.js';
import type { Metrics } from './metrics.js';
import type { Input, JobSettings } from './requests.js';

/** The webhook answered, but not with an output. */
export interface Declined {
  readonly _tag: 'Declined';
  readonly message: string;
  readonly retryable: boolean;
  /** Those of a reply that is not a 2xx, in which `httpRetry` finds `Retry-After`. */
  readonly status?: number;
  readonly headers?: http.IncomingHttpHeaders;
}

export type CallError = Declined | TaskError;

/** Below the 5 seconds after which many servers close an idle connection, perhaps just as it is used again. */
const KEEP_IDLE = 4_000;
const EXCERPT = /^.{0,200}/su;

export const isRetryable = (error: CallError): boolean => error._tag !== 'Declined' || error.retryable;

export function describe(error: CallError): string {
  if (error._tag === 'Declined') return error.message;
  if (error._tag === 'TimedOut') return `The webhook did not answer within ${error.timeout} ms`;
  const { message, code } = (error._tag === 'Thrown' ? error.cause : {}) as Partial<NodeJS.ErrnoException>;
  return `The call failed: ${message || code || error._tag}`;
}

function judge({ statusCode: status = 0, headers }: http.IncomingMessage, body: Buffer): Either<Declined, string> {
  const succeeded = status >= 200 && status < 300;
  if (succeeded && body.length > LIMITS.reply) {
    const message = `The webhook's reply is longer than ${count(LIMITS.reply)} bytes`;
    return left({ _tag: 'Declined', message, retryable: false });
  }
  if (succeeded && body.length > 0 && isCompressed(headers))
    return left({ _tag: 'Declined', message: "The webhook's reply is compressed, unasked", retryable: false });
  const text = replyText(body, headers['content-type']);
  if (succeeded) return right(replyValue(text));
  const detail = status >= 300 && status < 400 ? 'redirects are not followed' : EXCERPT.exec(text.trim())![0];
  return left({
    _tag: 'Declined',
    message: `The webhook answered ${status}${detail && `: ${detail}`}`,
    // Not `isTransient`: the service promises to retry every 5xx, and does not retry a 425.
    retryable: status === 408 || status === 429 || status >= 500,
    status,
    headers,
  });
}

/** One job's webhook, and the connections to it. */
export class Webhook {
  readonly #client: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #url: URL;
  /** Names and values in turn, which Node sends as they are. */
  readonly #headers: string[];

  constructor(
    id: string,
    { url, secret, concurrency }: JobSettings,
    readonly metrics: Metrics,
  ) {
    const { protocol, host, username, password } = (this.#url = new URL(url));
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, '/');
    this.#client = protocol === 'https:' ? https : http;
    this.#agent = new this.#client.Agent({ keepAlive: true, maxFreeSockets: concurrency, timeout: KEEP_IDLE });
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

  /** Emits the output as JSON text, or errors as the network does. Unsubscribing ends the call. */
  call({ key, value }: Input): Observable<Either<Declined, string>> {
    return new Observable((subscriber) => {
      const { hostname, port, pathname, search } = this.#url;
      const body = Buffer.from(value);
      const start = performance.now();
      const request = this.#client.request({
        method: 'POST',
        agent: this.#agent,
        hostname: withoutBrackets(hostname),
        port,
        path: pathname + encodeURIComponent(key) + search,
        headers: [...this.#headers, 'Content-Length', String(body.length)],
      });
      const chunks: Buffer[] = [];
      const fail = (error: Error): void => subscriber.error(error);
      const finish = (response: http.IncomingMessage): void => {
        subscriber.next(judge(response, Buffer.concat(chunks)));
        subscriber.complete();
      };
      request.on('response', (response) => {
        let size = 0;
        response.on('error', fail).on('end', () => finish(response));
        response.on('data', (chunk: Buffer) => {
          chunks.push(chunk);
          if ((size += chunk.length) > LIMITS.reply) finish(response);
        });
      });
      // Unheard, an answer of 101 would bring neither a response nor an error.
      request.on('upgrade', (response, socket) => {
        socket.destroy();
        finish(response);
      });
      request.on('error', fail).end(body);
      return () => {
        // After a whole exchange this does nothing, and the connection serves again.
        request.destroy();
        this.metrics.called(performance.now() - start);
      };
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
