import { BadRequestException, Inject, Injectable } from '@nestjs/common';
import { from, type Observable } from 'rxjs';
import { fromAbortable, fromIterable, mapOrdered, type Pool, type Result, SKIP, unwrap } from 'rxjs-sluice';
import { CatalogClient, type Product } from './catalog.client.js';
import { type Line, parseLine } from './ndjson.js';
import { CATALOG_POOL } from './pool.module.js';
import { settings } from './settings.js';
import type { TenantId } from './tenant.js';

const REPRICE_TIMEOUT = 60_000;

@Injectable()
export class ProductsService {
  constructor(
    @Inject(CATALOG_POOL) private readonly pool: Pool,
    @Inject(CatalogClient) private readonly catalog: CatalogClient,
  ) {}

  /** Goes ahead of uploads. A timeout or a disconnect unsubscribes, which takes it out of the queue or aborts it. */
  find(sku: string, tenant: TenantId): Observable<Product> {
    const options = { name: `find ${sku}`, key: tenant, priority: 1 };
    return fromAbortable((signal) =>
      this.pool.run((attempt) => this.catalog.find(sku, attempt.signal), { ...options, signal }),
    ).pipe(unwrap());
  }

  /** A write, which runs to its end even if nobody waits for it any more. */
  reprice(sku: string, tenant: TenantId): Observable<Product> {
    const options = { name: `reprice ${sku}`, key: tenant, timeout: REPRICE_TIMEOUT };
    return from(this.pool.run(({ signal }) => this.catalog.reprice(sku, signal), options)).pipe(unwrap());
  }

  /** A result for each line that is not blank, in order. Lines are read no faster than results are taken. */
  findAll(lines: AsyncIterable<Line>, tenant: TenantId): Observable<Result<Line, Product>> {
    return fromIterable(lines).pipe(
      mapOrdered((line, { signal }) => (line === '' ? SKIP : this.catalog.find(skuOf(parseLine(line)), signal)), {
        pool: this.pool,
        key: () => tenant,
        // With `key`, a mapper reads ahead to find other keys. An upload has only one key.
        prefetch: 0,
        timeout: settings.timeout,
      }),
    );
  }
}

function skuOf(row: unknown): string {
  if (row instanceof Object && 'sku' in row && typeof row.sku === 'string') return row.sku;
  throw new BadRequestException('The line must be an object with a string "sku"');
}
