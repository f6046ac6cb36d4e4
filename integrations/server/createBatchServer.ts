import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { loadPeer } from '../support/peer.js';
import { createApp } from './app.js';
import { lockDataFolder } from './dataFolder.js';
import { type BatchServerOptions, serverSettings } from './options.js';
import { addRoutes } from './routes.js';
import { BatchService } from './service.js';
import { BatchStore } from './store.js';

/**
 * A running batch service, as {@link createBatchServer} gives it.
 *
 * @example
 * const closeOnSignal = (server: BatchServer) => process.once('SIGTERM', () => server.close());
 */
export interface BatchServer {
  /** The address at which the service listens, such as `http://127.0.0.1:8080`. */
  readonly url: string;
  /**
   * Stops the service and frees its data folder. It stops listening and starts no more calls. The calls in flight get
   * {@link BatchServerOptions.drain} milliseconds to end and be stored, and are then aborted.
   */
  close(): Promise<void>;
}

/**
 * Closes the HTTP server, giving requests in flight up to `drain` milliseconds. Idle connections are closed again and
 * again, because Node closes only those that are idle at the moment when it stops listening.
 */
async function closeApp(app: FastifyInstance, drain: number): Promise<void> {
  const sweep = setInterval(() => app.server.closeIdleConnections(), 20);
  // Even with a `drain` of 0, clients that were waiting need a moment to get their reply.
  const deadline = setTimeout(() => app.server.closeAllConnections(), Math.max(drain, 100));
  await app.close().finally(() => {
    clearInterval(sweep);
    clearTimeout(deadline);
  });
}

/**
 * Starts the batch service inside your own program, as the command `rxjs-sluice serve` does on its own. It resumes the
 * jobs in its data folder, and resolves once it is listening.
 *
 * It needs the package `fastify` and, before Node 22.13, `libsql` or `better-sqlite3`. `docs/server.md` describes the
 * HTTP protocol.
 *
 * @example
 * ```ts
 * const server = await createBatchServer({ port: 0, data: 'batches', log: console.log });
 * console.log(`Send jobs to ${server.url}/job`);
 * await server.close();
 * ```
 */
export async function createBatchServer(options: BatchServerOptions = {}): Promise<BatchServer> {
  const settings = serverSettings(options);
  const peers = process.getBuiltinModule('node:sqlite') ? (['fastify'] as const) : (['fastify', 'libsql'] as const);
  const { fastify } = await loadPeer('server', peers, () => import('fastify'));

  const folder = await lockDataFolder(settings.data);
  const store = await BatchStore.open(folder.database).catch((error: unknown) => {
    folder.release();
    throw error;
  });
  const service = new BatchService(store, settings);
  const app = createApp(fastify, service);
  addRoutes(app, service);

  async function shutDown(): Promise<void> {
    await Promise.all([service.stop(), closeApp(app, settings.drain)]);
    await store.close();
    folder.release();
  }

  try {
    await app.listen({ port: settings.port, host: settings.host });
    service.resume();
  } catch (error) {
    await shutDown();
    throw error;
  }
  const { address, family, port } = app.server.address() as AddressInfo;
  let closed: Promise<void> | undefined;
  return {
    url: `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`,
    close: () => (closed ??= shutDown()),
  };
}
