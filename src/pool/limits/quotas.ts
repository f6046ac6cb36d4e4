import type { QuotaAmounts } from '../../attempt/work.js';
import { checkCost, checkObject, optional } from '../../options/check.js';
import type { Clock } from '../../time/clock.js';
import type { RateOptions } from '../options.js';
import { NOW, type StartRequest, type StartRule } from './rule.js';
import { SlidingWindow, type Spending } from './slidingWindow.js';

/** What one attempt has taken of each quota, by the quota's name. */
export type QuotaReservation = ReadonlyMap<string, Spending | undefined>;

/** A request as it arrives, which has no `kind` yet if it is a mapper's input. */
type Reserving = Pick<StartRequest, 'taskOptions'> & Partial<Pick<StartRequest, 'kind'>>;

/**
 * A request takes 1 of each quota that it does not name, so that a cap on calls needs no `reserve`. A barrier is free.
 */
function amountOf({ kind, taskOptions: { reserve } }: Reserving, name: string): number {
  if (kind === 'barrier') return 0;
  return (reserve && Object.hasOwn(reserve, name) ? reserve[name] : undefined) ?? 1;
}

/** A pool's `quotas`. An attempt starts only when all of them have room, and then takes from all at once. */
export class Quotas implements StartRule {
  readonly #windows = new Map<string, SlidingWindow>();

  constructor(clock: Clock, quotas: ReadonlyMap<string, RateOptions>) {
    for (const [name, rate] of quotas) this.#windows.set(name, new SlidingWindow(clock, rate));
  }

  get size(): number {
    return this.#windows.size;
  }

  /** Throws if the pool has no such quota. */
  window(name: string): SlidingWindow {
    const window = this.#windows.get(name);
    if (!window) throw this.#unknown(name);
    return window;
  }

  refusal(request: Reserving): Error | undefined {
    const { reserve } = request.taskOptions;
    if (reserve === undefined && this.size === 0) return undefined;
    for (const name in reserve) if (!this.#windows.has(name)) return this.#unknown(name);
    for (const [name, { limit }] of this.#windows) {
      const amount = amountOf(request, name);
      if (amount <= limit) continue;
      return new RangeError(`reserve.${name} must be at most that quota's limit of ${limit}, but got ${amount}`);
    }
    return undefined;
  }

  readyAt(request: StartRequest): number {
    let readyAt = NOW;
    for (const [name, window] of this.#windows) readyAt = Math.max(readyAt, window.readyAt(amountOf(request, name)));
    return readyAt;
  }

  reserve(request: StartRequest): QuotaReservation {
    const reservation = new Map<string, Spending | undefined>();
    for (const [name, window] of this.#windows) reservation.set(name, window.spend(amountOf(request, name)));
    return reservation;
  }

  /**
   * Replaces parts of a reservation by the true amounts. If a name or an amount is bad, it throws and changes nothing.
   */
  charge(reservation: QuotaReservation | undefined, given: QuotaAmounts): void {
    const corrections = Object.entries(checkObject('charge', given)).map(([name, amount]) => ({
      window: this.window(name),
      spending: reservation?.get(name),
      amount: optional(`charge.${name}`, amount, checkCost),
    }));
    for (const { window, spending, amount } of corrections) {
      if (spending && amount !== undefined) window.correct(spending, amount);
    }
  }

  #unknown(name: string): RangeError {
    const known = this.size > 0 ? `Its quotas are: ${[...this.#windows.keys()].join(', ')}` : 'It has none';
    return new RangeError(`The pool has no quota named ${JSON.stringify(name)}. ${known}`);
  }
}
