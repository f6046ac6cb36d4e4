import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const HOST = '127.0.0.1';
const installed = !spawnSync('redis-server', ['--version']).error;

/** For `describe.skipIf(lacksRedis('The suite'))`. Says what is skipped, and how to run it. */
export function lacksRedis(suite: string): boolean {
  const advice = 'Install it with `apt-get install redis-server` or `brew install redis`.';
  if (!installed) process.stderr.write(`Skipped: ${suite}. There is no redis-server on PATH. ${advice}\n`);
  return !installed;
}

export interface Redis {
  readonly connection: { host: string; port: number };
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Kills it if it runs, and starts it on the same port and folder. */
  restart(): Promise<void>;
  /** Kills it and deletes its folder. */
  stop(): Promise<void>;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

function ready(server: ChildProcess): Promise<void> {
  let log = '';
  return new Promise((resolve, reject) => {
    server.stdout!.on('data', (text) => (log += text).includes('Ready to accept connections') && resolve());
    server.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
}

/** A redis-server of the test's own. With `appendOnly`, what it has acknowledged outlives a kill. */
export async function startRedis({ appendOnly = false } = {}): Promise<Redis> {
  const dir = mkdtempSync(join(tmpdir(), 'sluice-redis-'));
  const connection = { host: HOST, port: 0 };
  let server: ChildProcess | undefined;
  const killNow = (): void => void server?.kill('SIGKILL');
  process.on('exit', killNow);

  async function kill(): Promise<void> {
    if (server?.kill('SIGKILL')) await once(server, 'exit');
  }

  async function restart(): Promise<void> {
    await kill();
    const appendonly = appendOnly ? 'yes' : 'no';
    const settings = { bind: HOST, port: connection.port, dir, save: '', appendonly, appendfsync: 'always' };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    await ready((server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] })));
  }

  async function stop(): Promise<void> {
    await kill();
    process.off('exit', killNow);
    rmSync(dir, { recursive: true, force: true });
  }

  // Another process may take the port before Redis does.
  for (let tries = 1; ; tries++) {
    try {
      connection.port = await freePort();
      await restart();
      return { connection, kill, restart, stop };
    } catch (error) {
      if (tries < 3) continue;
      await stop();
      throw error;
    }
  }
}
