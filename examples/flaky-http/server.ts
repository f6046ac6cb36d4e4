import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Shop {
  readonly url: string;
  /** When each request for a product arrived, in milliseconds. */
  readonly requests: ReadonlyMap<string, readonly number[]>;
  close(): Promise<void>;
}

type Reply = (response: ServerResponse) => void;

const price =
  (cents: number): Reply =>
  (response) =>
    response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify({ cents }));
const status =
  (code: number, headers = {}): Reply =>
  (response) =>
    response.writeHead(code, headers).end();
const hangUp: Reply = (response) => response.destroy();
const neverAnswer: Reply = () => {};

/** The replies to each product's requests, in turn. The last one repeats. */
const script = new Map<string, Reply[]>([
  ['apples', [price(240)]],
  ['bread', [status(503), status(503), price(310)]],
  ['cheese', [status(429, { 'Retry-After': '1' }), price(725)]],
  ['dates', [neverAnswer, price(480)]],
  ['eggs', [hangUp, price(365)]],
  ['figs', [status(500)]],
]);

/** A price service on a free loopback port, with a different fault for each product. */
export async function openShop(): Promise<Shop> {
  const requests = new Map<string, number[]>();
  const server = createServer((request, response) => {
    const product = new URLSearchParams(request.url?.split('?')[1]).get('product') ?? '';
    const earlier = requests.get(product) ?? [];
    requests.set(product, [...earlier, performance.now()]);

    const replies = script.get(product) ?? [];
    const reply = replies[earlier.length] ?? replies.at(-1) ?? status(404);
    reply(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
