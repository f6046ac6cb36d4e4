import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Api {
  readonly url: string;
  /** Each reply's status, and its time in milliseconds. */
  readonly log: readonly { status: number; at: number }[];
  close(): Promise<void>;
}

/** An API on a free loopback port. At its fifth request the quota runs out, and it refuses everything for a second. */
export async function openApi(): Promise<Api> {
  const log: { status: number; at: number }[] = [];
  let refusingUntil = 0;
  const server = createServer((request, response) => {
    const at = performance.now();
    if (log.length === 4) refusingUntil = at + 990; // a client's timer may be a millisecond early
    const status = at < refusingUntil ? 429 : 200;
    log.push({ status, at });
    if (status === 429) response.writeHead(429, { 'Retry-After': '1' }).end();
    else response.end(`page ${Number(request.url?.slice(1))}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    log,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
