import type { Server } from 'node:http';
import { type BeforeApplicationShutdown, Inject, Logger, Module, type OnApplicationShutdown } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { createPool, type Pool } from 'rxjs-sluice';
import { settings } from './settings.js';

export const CATALOG_POOL = Symbol('CATALOG_POOL');

const { concurrency, maxQueued, perTenant, grace } = settings;

/**
 * Owns the limits on calls to the catalog, in all and for each tenant. Nest closes its HTTP server between the two
 * hooks.
 */
@Module({
  providers: [
    {
      provide: CATALOG_POOL,
      useFactory: () => createPool({ name: 'catalog', concurrency, maxQueued, perKey: perTenant }),
    },
  ],
  exports: [CATALOG_POOL],
})
export class PoolModule implements BeforeApplicationShutdown, OnApplicationShutdown {
  private readonly logger = new Logger(PoolModule.name);

  constructor(
    @Inject(CATALOG_POOL) private readonly pool: Pool,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  /** Nest would wait for open requests without limit, and one stalled upload would keep the process up. */
  beforeApplicationShutdown(): void {
    this.logger.log('Waiting for open requests');
    const server: Server = this.host.httpAdapter.getHttpServer();
    setTimeout(() => server.closeAllConnections(), grace).unref();
  }

  /** What is still on the pool has outlived its request. */
  async onApplicationShutdown(): Promise<void> {
    this.logger.log('Draining the pool');
    const { unfinished } = await this.pool.close({ timeout: grace });
    if (unfinished.length > 0) this.logger.warn(`Cut short: ${JSON.stringify(unfinished)}`);
  }
}
