import { namedError } from '../../src/results/errors.js';
import type { PrimaryLocator } from '../connection/endpoints.js';

/**
 * Throws if Redis is set up so that it can lose the jobs that it has acknowledged.
 *
 * @param info The reply to `INFO`, which hosted servers allow where they forbid `CONFIG`. A field that it lacks is not
 *   held against the server.
 */
export function checkDurability(info: string, locator: PrimaryLocator | undefined): void {
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S*)`, 'm').exec(info)?.[1];
  const risks = locator?.risks?.() ?? [];

  // The backlog and the offset outlast a replica's connection, so they tell of one that is down for the moment.
  const isReplicated =
    locator?.knowsReplica ||
    field('role') === 'slave' ||
    ['connected_slaves', 'repl_backlog_active', 'master_repl_offset'].some((name) => Number(field(name)) > 0);
  if (field('aof_enabled') === '0' && !isReplicated)
    risks.push('It has no append-only file and no replica, so a crash loses jobs: set "appendonly yes".');

  // The volatile policies count too, because leases and rate limits are keys that expire.
  const policy = field('maxmemory_policy') ?? 'noeviction';
  if (policy !== 'noeviction' && field('maxmemory') !== '0')
    risks.push(`Its policy ${policy} deletes keys when memory is short: set "maxmemory-policy noeviction".`);

  if (risks.length === 0) return;
  const remedy = 'To open the queue all the same, give acceptLoss: true. See rxjs-sluice/docs/jobs.md#redis';
  throw namedError('StoreUnsafeError', `This Redis can lose jobs. ${risks.join(' ')} ${remedy}`);
}
