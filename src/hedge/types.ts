import { HEDGING, type Hedging } from '../attempt/hedging.js';
import { refuse } from '../options/check.js';

/**
 * The options of `createHedge`.
 *
 * @example
 * const options: HedgeOptions = { after: 200, budget: 0.05 };
 */
export interface HedgeOptions {
  /** How many milliseconds an attempt has before a second starts. Default: the 95th percentile of recent attempts. */
  readonly after?: number | undefined;
  /** The most extra attempts for each ordinary one, from 0 to 1. Default 0.1. */
  readonly budget?: number | undefined;
}

/**
 * A value for the `hedge` option, from `createHedge`. It keeps the recent times and the budget of all who share it.
 *
 * @example
 * const hedge: Hedge = createHedge();
 */
export interface Hedge {
  /** How many milliseconds an attempt has now: `Infinity` until enough have been seen. */
  readonly after: number;
  readonly budget: number;
}

export const hedgingOf = (name: string, hedge: Hedge): Hedging =>
  (hedge as { [HEDGING]?: Hedging } | null)?.[HEDGING] ?? refuse(name, 'a hedge from createHedge', hedge);
