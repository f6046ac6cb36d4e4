import { Controller, Get, Inject } from '@nestjs/common';
import type { Pool, PoolStats } from 'rxjs-sluice';
import { CATALOG_POOL } from './pool.module.js';

@Controller('stats')
export class StatsController {
  constructor(@Inject(CATALOG_POOL) private readonly pool: Pool) {}

  @Get()
  stats(): PoolStats {
    return this.pool.stats();
  }
}
