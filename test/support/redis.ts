import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasRedis, startRedis as launch } from '../../examples/anywhere/redis.js';

const installed = hasRedis();

/** For `describe.skipIf(lacksRedis('The suite'))`. Says what is skipped, and how to run it. */
export function lacksRedis(suite: string): boolean {
  const advice = 'Install it with `apt-get install redis-server` or `brew install redis`.';
  if (!installed) process.stderr.write(`Skipped: ${suite}. There is no redis-server on PATH. ${advice}\n`);
  return !installed;
}

/** A redis-server of the test's own, which can be killed and started again on the same port and folder. */
export async function startRedis() {
  const dir = mkdtempSync(join(tmpdir(), 'sluice-redis-'));
  const start = () => launch(dir);
  // Another process may take the port before Redis does.
  let server = await start().catch(start).catch(start);
  const { connection } = server;
  return {
    connection,
    kill: () => server.kill(),
    async restart() {
      await server.kill();
      server = await launch(dir, { port: connection.port });
    },
    async stop() {
      await server.kill();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
