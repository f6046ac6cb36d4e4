import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Site {
  readonly url: string;
  /** Each request's path, and its time in milliseconds. */
  readonly log: readonly { path: string; at: number }[];
  close(): Promise<void>;
}

/** Each page's links, by its path. */
export type Pages = Record<string, string[]>;

/** Decides when a request gets its page, by calling `serve`, or sends a `response` of its own. */
export type OnRequest = (serve: () => void, response: ServerResponse) => void;

/** Two hosts that link to each other. There are cycles, several spellings of one address, and a dead link. */
export async function openDemoSites(): Promise<{ company: Site; blog: Site }> {
  const companyPages: Pages = { '/about': ['/', '#team', 'mailto:hello@example.com'] };
  const company = await openSite(companyPages);
  const blog = await openSite({
    '/blog/': ['1', '2', `${company.url}/about#team`],
    '/blog/1': ['2', './'],
    '/blog/2': ['1', '3', '/gone'],
    '/blog/3': ['1', company.url],
  });
  // The blog's port is known only now.
  companyPages['/'] = ['/', '/about', `${blog.url}/blog/`];
  return { company, blog };
}

/** A small site on a free loopback port, which makes it a host of its own. */
export async function openSite(pages: Pages = {}, onRequest: OnRequest = (serve) => serve()): Promise<Site> {
  const log: { path: string; at: number }[] = [];
  const server = createServer(({ url: path = '' }, response) => {
    log.push({ path, at: performance.now() });
    const links = pages[path];
    onRequest(() => {
      response.writeHead(links ? 200 : 404, { 'Content-Type': 'text/html' });
      response.end(links?.map((link) => `<a href="${link}">link</a>`).join('\n'));
    }, response);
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
