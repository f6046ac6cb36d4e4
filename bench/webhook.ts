// A loopback server that answers each request with its body. Imported, it starts itself in a second process.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';

if (process.argv[1] === import.meta.filename) {
  const server = createServer((incoming, response) => {
    let body = '';
    incoming.on('data', (chunk) => (body += chunk)).on('end', () => response.end(body));
  });
  server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
  process.on('disconnect', () => process.exit());
}

export async function withWebhook<T>(use: (url: string) => Promise<T>): Promise<T> {
  const child = fork(import.meta.filename, { execArgv: [] });
  const [port] = (await once(child, 'message')) as [number];
  return use(`http://127.0.0.1:${port}`).finally(() => child.disconnect());
}

export type Echo = (n: number) => Promise<number>;

/** Posts a number with the batch service's headers, as cheaply as Node can, and gives the number that comes back. */
function echoing(url: string, agent: Agent): Echo {
  const { host, hostname, port } = new URL(url);
  const usual = ['Host', host, 'Content-Type', 'application/json', 'Accept-Encoding', 'identity'];
  usual.push('PMMAP-job', randomUUID(), 'PMMAP-auth', '');
  return (n) =>
    new Promise((resolve, reject) => {
      const headers = [...usual, 'Content-Length', String(String(n).length)];
      request({ method: 'POST', agent, hostname, port, path: `/${n}`, headers }, (response) => {
        let body = '';
        response.on('data', (chunk) => (body += chunk)).on('end', () => resolve(Number(body)));
      })
        .on('error', reject)
        .end(String(n));
    });
}

export const withEcho = <T>(use: (echo: Echo) => Promise<T>): Promise<T> =>
  withWebhook((url) => {
    const agent = new Agent({ keepAlive: true });
    return use(echoing(url, agent)).finally(() => agent.destroy());
  });
