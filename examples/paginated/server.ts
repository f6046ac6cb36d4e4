import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const PAGE_SIZE = 4;

export interface Faults {
  /** The cursor of a page that always answers 500. */
  readonly brokenPage?: number;
}

/**
 * A catalogue on a free loopback port. `/products?after=4` is a page, and `/stock/5` is one product's stock. The second
 * page and product 3 answer 503 at first, and product 7 has no stock record.
 */
export async function openCatalogue(size: number, { brokenPage }: Faults = {}) {
  const requests: string[] = [];

  function answer(path: string): number | object {
    const first = !requests.includes(path);
    requests.push(path);
    if (first && [`/products?after=${PAGE_SIZE}`, '/stock/3'].includes(path)) return 503;

    const [, kind, digits] = /^\/(stock|products)(?:\/|\?after=)(\d+)$/.exec(path) ?? [];
    const n = Number(digits);
    if (kind === undefined) return 404;
    if (kind === 'stock') return n === 7 ? 404 : { units: (n * 7) % 20 };
    if (n === brokenPage) return 500;

    const ids = Array.from({ length: Math.min(PAGE_SIZE, size - n) }, (_, place) => n + place + 1);
    const next = n + PAGE_SIZE < size ? `/products?after=${n + PAGE_SIZE}` : null;
    return { items: ids.map((id) => ({ id, name: `Product ${id}` })), next };
  }

  const server = createServer((request, response) => {
    const reply = answer(request.url ?? '');
    if (typeof reply === 'number') response.writeHead(reply).end();
    else response.setHeader('Content-Type', 'application/json').end(JSON.stringify(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    close: () => server.close().closeAllConnections(),
  };
}
