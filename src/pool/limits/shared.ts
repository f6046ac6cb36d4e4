import type { QuotaAmounts } from '../../attempt/work.js';
import { checkMade } from '../../options/check.js';
import { sharedKey } from '../../scope/sharedKeys.js';
import type { PoolDispatcher } from '../dispatcher.js';
import type { KeyLimits } from '../keys/keyLimits.js';
import type { KeyTicket } from '../keys/keyTicket.js';
import type { Waiter } from '../waiting/waitQueue.js';
import type { Blocked, StartRule } from './rule.js';

/**
 * A connection through which pools of one name share their limits, in any number of processes. `openSharedLimits` of
 * `rxjs-sluice/redis` makes one, for a pool's `shared` option.
 *
 * @example
 * const poolOn = (shared: SharedLimits) => createPool({ name: 'api', shared, concurrency: 10 });
 */
export interface SharedLimits {
  /**
   * Sends what is still unsent and closes the connections, which keep the process alive until then. Close the pools
   * first: their tasks fail from here on instead of starting, and the slots of running ones come back only after `lease`.
   */
  close(): Promise<void>;
}

/** Takes an attempt's true amounts of the shared quotas. */
export type SharedCharge = (amounts: QuotaAmounts) => void;

/**
 * The start rule of a pool with `shared`. It says "later" until a permit has come, and then drains the pool. This is an
 * interface so that the main entry has none of its code.
 */
export interface SharedRule extends StartRule<Waiter> {
  /** Called as the waiter starts. If its attempt was refused, by any rule, it uses no permit. */
  started(waiter: Waiter, borrows: boolean, refusal: Error | undefined): SharedCharge | undefined;
  /** Called whenever the pool has started all that it can, because its slots, waiters or pause may have changed. */
  cameToRest(): void;
  /** Returns true while it is not known who has to wait. Once it is, `check` is called to enforce `maxQueued`. */
  putsOff(waiter: Waiter, check: () => void): boolean;
  /** Throws if this key cannot be shared. */
  checkKey(value: unknown): void;
  /** Called when the key's slots, waiters or pause may have changed. */
  keyChanged(key: KeyLimits): void;
  /** Set while the key has no room for this task because of other processes. The rule tells the key when that ends. */
  holdOn(ticket: KeyTicket): Blocked | undefined;
  /** Whether the pool or the key is known to be paused by any process. */
  isPaused(key: KeyLimits | undefined): boolean;
  resumed(key: KeyLimits | undefined): void;
}

export type OpenSharedRule = (dispatcher: PoolDispatcher) => SharedRule;

export const SHARED_RULE: unique symbol = /* @__PURE__ */ sharedKey('shared');

export const sharedRuleOf = (name: string, shared: SharedLimits): OpenSharedRule =>
  checkMade(name, shared, SHARED_RULE, 'value', 'openSharedLimits');
