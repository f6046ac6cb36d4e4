import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { serve } from '../http/server.js';
import { run } from '../package/run.js';

export interface Call {
  readonly url: string;
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

export interface Trouble {
  /** Starts a server that has the trouble, and says how to call it. */
  readonly start: () => Promise<Call>;
  readonly transient: boolean;
  readonly wait?: number;
}

const HEADERS = {
  'Content-Type': 'application/json',
  'Access-Control-Allow-Origin': '*',
  'Access-Control-Expose-Headers': '*',
};

/** The body has a `status` of its own, which must not be taken for the reply's. */
const answering =
  (status: number, headers = {}) =>
  () =>
    serve((_, response) => {
      const body = { status: status === 404 ? 503 : 404, error: { message: 'No' } };
      response.writeHead(status, { ...HEADERS, ...headers }).end(JSON.stringify(body));
    });

const cutting = (headers: object) => () =>
  serve((_, response) => response.writeHead(200, { ...HEADERS, ...headers }).write('{', () => response.destroy()));

async function refusing(): Promise<Call> {
  const { url, close } = await serve(() => {});
  await close();
  return { url };
}

const aborting = (reason?: unknown) => async () => {
  const controller = new AbortController();
  const { url } = await serve(() => controller.abort(reason));
  return { url, signal: controller.signal };
};

let keyAndCertificate: Promise<string> | undefined;

async function selfSigned(): Promise<Call> {
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout -';
  const pem = await (keyAndCertificate ??= run(import.meta.dirname, 'openssl', ...request.split(' ')));
  const server = createServer({ key: pem, cert: pem });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `https://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

export const troubles = {
  'a refused connection': { start: refusing, transient: true },
  'a reset': { start: () => serve(({ socket }) => socket.resetAndDestroy()), transient: true },
  'a hang': { start: async () => ({ ...(await serve(() => {})), timeout: 50 }), transient: true },
  'a chunked body cut short': { start: cutting({}), transient: true },
  'a body shorter than its length': { start: cutting({ 'Content-Length': 99 }), transient: true },
  'a 404': { start: answering(404), transient: false },
  'a 429 with Retry-After': { start: answering(429, { 'Retry-After': 2 }), transient: true, wait: 2_000 },
  'a 429 with retry-after-ms': { start: answering(429, { 'retry-after-ms': 250 }), transient: true, wait: 250 },
  'a 500': { start: answering(500), transient: true },
  'a 503': { start: answering(503), transient: true },
  'a 529': { start: answering(529), transient: true },
  'an abort': { start: aborting(), transient: false },
  'an abort with a reason': { start: aborting(new Error('No longer needed')), transient: false },
  'a bad certificate': { start: selfSigned, transient: false },
} satisfies Record<string, Trouble>;
