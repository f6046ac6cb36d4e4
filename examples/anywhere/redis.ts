import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

const host = '127.0.0.1';

export interface Redis {
  readonly connection: { host: string; port: number };
  stop(): Promise<void>;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A redis-server that stores nothing, or `undefined` if there is none on PATH. */
export async function startRedis(folder: string): Promise<Redis | undefined> {
  const port = await freePort();
  const server = spawn('redis-server', ['--bind', host, '--port', String(port), '--dir', folder, '--save', '']);
  process.on('exit', () => server.kill());

  async function stop(): Promise<void> {
    if (server.kill()) await once(server, 'exit');
  }

  let log = '';
  return new Promise((resolve, reject) => {
    server.stdout.on('data', (text) => {
      log += String(text);
      if (log.includes('Ready to accept connections')) resolve({ connection: { host, port }, stop });
    });
    server.on('error', (error: NodeJS.ErrnoException) =>
      error.code === 'ENOENT' ? resolve(undefined) : reject(error),
    );
    server.on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
}
