// A redis-server on loopback that ends with this process. The tests and the bench start theirs here too.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

const host = '127.0.0.1';

export interface Redis {
  readonly connection: { host: string; port: number };
  /** SIGKILL. */
  kill(): Promise<void>;
}

export const hasRedis = (): boolean => !spawnSync('redis-server', ['--version']).error;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** It has an append-only file, so what it has acknowledged outlives a kill. */
export async function startRedis(dir: string, { appendfsync = 'always', port = 0 } = {}): Promise<Redis> {
  port ||= await freePort();
  const settings = { bind: host, port, dir, save: '', appendonly: 'yes', appendfsync };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const killNow = (): boolean => server.kill('SIGKILL');
  process.on('exit', killNow);
  server.on('close', () => process.off('exit', killNow));

  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (text) => (log += String(text)).includes('Ready to accept connections') && resolve(log));
    server.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
  return {
    connection: { host, port },
    async kill() {
      if (killNow()) await once(server, 'exit');
    },
  };
}
