import { HEDGING, type Hedging } from '../attempt/hedging.js';
import { checkMade } from '../options/check.js';

/**
 * The options of {@link createHedge}, which say when a second attempt starts and how many there may be.
 *
 * @example
 * const options: HedgeOptions = { after: 200, budget: 0.05 };
 */
export interface HedgeOptions {
  /**
   * How many milliseconds to wait for an attempt before a second one starts. By default it is the 95th percentile of
   * the times of recent successes, and nothing is hedged until there have been 20.
   */
  readonly after?: number | undefined;
  /**
   * The most extra attempts that may start for each ordinary one, from 0 to 1. At 0.1, at most one attempt in ten gets
   * a second. Default 0.1.
   *
   * When both attempts fail, the second is charged to the budget for all the time that it took. So inputs that always
   * fail slowly are seldom hedged.
   */
  readonly budget?: number | undefined;
}

/**
 * A value for the `hedge` option, which starts a second attempt beside a slow one. {@link createHedge} makes one. All
 * the mappers and calls that are given the same hedge share its timings and its budget.
 *
 * @example
 * const hedge: Hedge = createHedge();
 */
export interface Hedge {
  /**
   * How many milliseconds an attempt now has before a second one starts. Unless the `after` option is set, this is
   * `Infinity` until enough attempts have been timed.
   */
  readonly after: number;
  /** The most extra attempts that may start for each ordinary one. See {@link HedgeOptions.budget}. */
  readonly budget: number;
}

export const hedgingOf = (name: string, hedge: Hedge): Hedging =>
  checkMade(name, hedge, HEDGING, 'hedge', 'createHedge');
