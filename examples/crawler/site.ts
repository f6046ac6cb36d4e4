import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Site {
  readonly url: string;
  /** Each request's path, and its time in milliseconds. */
  readonly log: readonly { path: string; at: number }[];
  close(): Promise<void>;
}

/** Each page's links. There are cycles, several spellings of one address, and a dead link. */
const PAGES = {
  '/': ['/', '/about', '/blog/'],
  '/about': ['/', '#team', 'mailto:hello@example.com'],
  '/blog/': ['1', '2', '../about#team'],
  '/blog/1': ['2', './'],
  '/blog/2': ['1', '3', '/gone'],
  '/blog/3': ['1', '/'],
};

/** A small site on a free loopback port. */
export async function openSite(pages: Record<string, string[]> = PAGES): Promise<Site> {
  const log: { path: string; at: number }[] = [];
  const server = createServer(({ url: path = '' }, response) => {
    log.push({ path, at: performance.now() });
    const links = pages[path];
    response.writeHead(links ? 200 : 404, { 'Content-Type': 'text/html' });
    response.end(links?.map((link) => `<a href="${link}">link</a>`).join('\n'));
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
