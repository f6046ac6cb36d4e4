import type { Runtime } from '../../attempt/runtime.js';
import { refuse } from '../../options/check.js';
import type { Outcome } from '../../results/outcome.js';
import type { CircuitState } from '../reporting/types.js';
import type { StartRequest, StartRule } from './rule.js';

/**
 * A value for a pool's `breaker` option. Each pool that is given it has a circuit of its own.
 *
 * @example
 * const breaker: CircuitBreaker = circuitBreaker({ failures: 10 });
 */
export interface CircuitBreaker {
  readonly whenOpen: 'wait' | 'reject';
}

// A breaker of one version of the library may be given to a pool of another. So the members of the interfaces below
// keep their names, and older versions lack the optional ones.

/** Hears how one attempt ends, on behalf of a breaker or an adaptive limit. */
export interface OutcomeListener {
  /** Called when the task's Observable has given its first value, and goes on. */
  readonly answered?: (() => void) | undefined;
  /** @param last The last value that the task's Observable gave. */
  decided(outcome: Outcome, last: Outcome): void;
}

/** One pool's breaker. It is an interface so that a bundle without `circuitBreaker` has none of its code. */
export interface Circuit extends StartRule {
  readonly state: CircuitState;
  /** Whether the next start should be that of an input that has not been tried, to see if the backend is up. */
  readonly wantsUntried?: boolean;
  /**
   * Called as an attempt starts. Gives the listener for its outcome, if the circuit wants to hear that.
   *
   * @param input The same object for all attempts of one input.
   */
  watch(request: StartRequest, borrows: boolean, input?: object): OutcomeListener | undefined;
}

/** A pool, as its circuit sees it. A pool of another version of the library may not give one. */
export interface CircuitHost {
  readonly name: string | undefined;
  /** `wantsUntried` has turned true, so mappers should offer such an input. */
  askForUntried(): void;
}

/** @param defer Has the pool call a user's hook later, once the pool's own state is consistent. */
export type OpenCircuit = (runtime: Runtime, defer: (action: () => void) => void, host?: CircuitHost) => Circuit;

export const CIRCUIT = /* @__PURE__ */ Symbol.for('rxjs-sluice.circuit');

export const circuitOf = (name: string, breaker: CircuitBreaker): OpenCircuit =>
  (breaker as { [CIRCUIT]?: OpenCircuit } | null)?.[CIRCUIT] ?? refuse(name, 'a breaker from circuitBreaker', breaker);
