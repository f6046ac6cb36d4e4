import { HEDGING, type Hedging } from '../attempt/hedging.js';
import { checkDuration, checkNumber, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { HedgeStats } from './hedgeStats.js';
import { HedgedRace } from './race.js';
import type { Hedge, HedgeOptions } from './types.js';

/**
 * Cuts the slow tail: if an attempt has not answered in time, a second starts beside it, and the first success wins.
 * The second needs a slot like any other. Hedge only tasks that are safe to run twice at once.
 *
 * @example
 * const hedge = createHedge();
 * ids$.pipe(mapOrdered((id, { signal }) => fetch(`/users/${id}`, { signal }).then(ensureOk), { hedge }));
 */
export function createHedge(options: HedgeOptions = {}): Hedge {
  const { after, budget = 0.1 } = checkOptions('options', options, ['after', 'budget']);
  checkNumber('budget', budget, 'a number from 0 to 1', (n) => n >= 0 && n <= 1);
  const stats = new HedgeStats(optional('after', after, checkDuration), budget);
  const hedge: Hedge & { [HEDGING]: Hedging } = {
    get after() {
      return stats.after;
    },
    budget,
    [HEDGING]: { race: (first, clock, slot, work) => new HedgedRace(first, stats, clock, slot, work) },
  };
  return hedge;
}
