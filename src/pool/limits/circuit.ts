import type { Runtime } from '../../attempt/runtime.js';
import { checkMade } from '../../options/check.js';
import type { Outcome } from '../../results/outcome.js';
import type { CircuitState } from '../reporting/types.js';
import { sharedKey } from '../../scope/sharedKeys.js';
import type { StartRequest, StartRule } from './rule.js';

/**
 * A value for a pool's `breaker` option, which makes the pool wait out an outage. {@link circuitBreaker} makes one. It
 * has only the settings: each pool that is given it has a circuit of its own.
 *
 * @example
 * const breaker: CircuitBreaker = circuitBreaker({ failures: 10 });
 */
export interface CircuitBreaker {
  /** Whether work waits or fails at once while the circuit is open. See {@link BreakerOptions.whenOpen}. */
  readonly whenOpen: 'wait' | 'reject';
}

/** Hears how one attempt ends, on behalf of a breaker, `pauseFor` or an adaptive limit. */
export interface OutcomeListener {
  /** Whether a breaker started the attempt to test the backend. */
  readonly isProbe?: boolean;
  /** Called when the first value of the task's Observable is a success, and the attempt is still running. */
  readonly answered?: (() => void) | undefined;
  /** @param last The last value that the task's Observable gave. */
  decided(outcome: Outcome, last: Outcome): void;
}

/**
 * The state of a circuit breaker in one pool. This is an interface so that a bundle without `circuitBreaker` has none
 * of the breaker's code.
 */
export interface Circuit extends StartRule {
  readonly state: CircuitState;
  /** Whether the pool should next start an input whose task has never been called, to see if the backend is up. */
  readonly wantsUntried: boolean;
  /**
   * Whether the tasks that have used the fewest retries go first, whatever their priority or key, so that an outage does not
   * use up the retries of some while others wait. It holds whenever `wantsUntried` does.
   */
  readonly spreadsAttempts: boolean;
  /**
   * Called as an attempt starts. Gives the listener for its outcome, if the circuit wants to hear that.
   *
   * @param input The same object for all attempts of one input.
   */
  watch(request: StartRequest, borrows: boolean, input: object): OutcomeListener | undefined;
  /** Whether the input has failed, and the backend has since served an attempt that started later. */
  isKnownBad(input: object): boolean;
}

/** What a circuit needs from its pool. */
export interface CircuitHost {
  readonly name: string | undefined;
  /**
   * Asks the pool's mappers to offer an input whose task has never been called. Called when the circuit's
   * `wantsUntried` turns true.
   */
  askForUntried(): void;
}

/**
 * Makes the circuit for one pool.
 *
 * @param defer Tells the pool to call a user's hook later, once the pool's own state is consistent.
 */
export type OpenCircuit = (runtime: Runtime, defer: (action: () => void) => void, host: CircuitHost) => Circuit;

export const CIRCUIT: unique symbol = /* @__PURE__ */ sharedKey('breaker');

export const circuitOf = (name: string, breaker: CircuitBreaker): OpenCircuit =>
  checkMade(name, breaker, CIRCUIT, 'breaker', 'circuitBreaker');
