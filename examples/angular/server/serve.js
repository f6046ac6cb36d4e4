import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRoutes } from './api.js';

const types = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

/** Most replies take under a second, and one in seven takes three. A server that is down says so quickly. */
function usualLatency(request) {
  if (request.url.includes('outage=true')) return sleep(200);
  return sleep(Math.random() < 1 / 7 ? 3_000 : 350 + Math.random() * 600);
}

/** Serves the built page in `site` and the API, on loopback. Each API reply waits for `latency(request, response)`. */
export async function serve({ site, port = 0, latency = usualLatency }) {
  const files = new Map(readdirSync(site).map((name) => [`/${name}`, readFileSync(join(site, name))]));
  const routes = createRoutes();

  async function answer(request, response) {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const [, prefix, collection, id] = pathname.split('/');
    if (prefix !== 'api') {
      const file = files.has(pathname) ? pathname : '/index.html';
      return response.writeHead(200, { 'content-type': types[extname(file)] ?? 'text/plain' }).end(files.get(file));
    }
    const route = routes[`${request.method} ${collection}`];
    const [status, body] = route ? await route(request, id, searchParams) : [404, 'No such route'];
    await latency(request, response);
    response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store' });
    response.end(JSON.stringify(body));
  }

  // An upload that is aborted halfway rejects.
  const server = createServer((request, response) => answer(request, response).catch(() => response.destroy()));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}
