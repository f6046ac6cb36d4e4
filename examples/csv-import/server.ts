import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export const CUSTOMERS = 5_000;
const countries = ['Peru', 'Kenya', 'Japan', 'Norway'];

/**
 * A customer API on a free loopback port, which does not keep the process alive. One customer in 500 is unknown. The
 * first request for some others gets a 503, a dropped connection or no answer.
 */
export async function openApi() {
  const asked = new Set<number>();

  const server = createServer((request, response) => {
    const id = Number(new URLSearchParams(request.url?.split('?')[1]).get('id'));
    const known = Number.isInteger(id) && id >= 1 && id <= CUSTOMERS && id % 500 !== 4;
    const first = known && !asked.has(id);
    if (first) asked.add(id);

    if (first && id % 50 === 3) response.writeHead(503).end();
    else if (!known) response.writeHead(404).end();
    else if (first && id % 200 === 77) response.destroy();
    else if (first && id === 2_345) return;
    else response.setHeader('Content-Type', 'application/json').end(JSON.stringify({ country: countries[id % 4] }));
  });
  server.on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
