import type { Runtime } from '../attempt/runtime.js';
import type { Circuit, Learner } from '../pool/breaker.js';
import type { CircuitState } from '../pool/reports.js';
import { NOW, type Request } from '../pool/rule.js';
import { List } from '../queues/list.js';
import { errorIn } from '../results/blame.js';
import { hasTag } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import { CircuitOpenError } from './CircuitOpenError.js';

export interface BreakerSettings {
  /** It opens when `needed` of the last `of` attempts have failed. */
  readonly needed: number;
  readonly of: number;
  readonly cooldown: number;
  readonly maxCooldown: number;
  readonly whenOpen: 'wait' | 'reject';
  readonly isFailure: ((error: unknown) => boolean) | undefined;
  readonly onChange: ((state: CircuitState) => void) | undefined;
}

/** A probe that neither fails nor succeeds is joined by another after this long, or after `maxCooldown` if longer. */
const LEAST_PATIENCE = 1_000;

function showsNothing(outcome: Outcome): boolean {
  const error = outcome?._tag === 'Left' ? errorIn(outcome.left) : undefined;
  return hasTag(error, 'Cancelled') || hasTag(error, 'Rejected') || hasTag(error, 'Superseded');
}

/**
 * ```text
 * closed ──failures──► open ──cooldown──► probing ──success──► closed
 *                        ▲────────failure────┘
 * ```
 */
export class PoolCircuit implements Circuit {
  state: CircuitState = 'closed';
  /** Counts the changes to `open` and `closed`. An attempt from before the last one moves nothing. */
  #era = 0;
  /** How many verdicts this era has had, and the numbers of the recent ones that were failures. */
  #verdicts = 0;
  #failures = new List<number>();
  #cooldown = 0;
  #nextProbeAt = NOW;

  constructor(
    readonly settings: BreakerSettings,
    readonly runtime: Runtime,
    readonly defer: (action: () => void) => void,
  ) {}

  readyAt(_: Request, borrows: boolean): number {
    return this.#lets(borrows) ? NOW : this.#nextProbeAt;
  }

  refusal(_: Request, borrows: boolean): Error | undefined {
    return this.settings.whenOpen === 'reject' && !this.#lets(borrows) ? new CircuitOpenError() : undefined;
  }

  watch({ kind }: Request, borrows: boolean): Learner | undefined {
    // How a permit or a barrier ends says nothing of the backend.
    if (kind !== 'task' || (borrows && this.state === 'probing')) return undefined;
    if (this.state !== 'closed') {
      this.#nextProbeAt = this.runtime.clock.now() + Math.max(LEAST_PATIENCE, this.settings.maxCooldown);
      this.#enter('probing');
    }
    const era = this.#era;
    const judge = (outcome: Outcome): void => {
      if (era === this.#era) this.#judge(outcome);
    };
    // An Observable that was left on its value has answered, and a probe need not end to have done so.
    const decided: Learner['decided'] = (outcome, last) =>
      judge(outcome && !(last && showsNothing(outcome)) ? outcome : last);
    return this.state === 'probing' ? { decided, answered: () => judge(undefined) } : { decided };
  }

  /** A probe may be waiting for its subtasks. */
  #lets(borrows: boolean): boolean {
    if (this.state === 'closed' || (borrows && this.state === 'probing')) return true;
    return this.#nextProbeAt - this.runtime.clock.now() < 1e-7;
  }

  #judge(outcome: Outcome): void {
    const { needed, of, cooldown, maxCooldown } = this.settings;
    const probing = this.state === 'probing';
    if (showsNothing(outcome)) {
      if (probing) this.#nextProbeAt = NOW;
    } else if (probing) {
      if (this.#isFailure(outcome)) this.#open(Math.min(2 * this.#cooldown, maxCooldown));
      else this.#enter('closed');
    } else {
      this.#verdicts++;
      if (this.#isFailure(outcome)) this.#failures.push(this.#verdicts);
      if (this.#failures.peek() === this.#verdicts - of) this.#failures.shift();
      if (this.#failures.size >= needed) this.#open(cooldown);
    }
  }

  #isFailure(outcome: Outcome): boolean {
    const { isFailure } = this.settings;
    if (outcome?._tag !== 'Left') return false;
    let verdict = true;
    if (isFailure) this.runtime.notify(() => (verdict = isFailure(outcome.left)));
    return verdict;
  }

  #open(cooldown: number): void {
    this.#cooldown = cooldown;
    this.#nextProbeAt = this.runtime.clock.now() + cooldown;
    this.#enter('open');
  }

  #enter(state: CircuitState): void {
    const { onChange } = this.settings;
    if (state === this.state) return;
    this.state = state;
    if (state !== 'probing') {
      this.#era++;
      this.#verdicts = 0;
      this.#failures = new List();
    }
    if (onChange) this.defer(() => this.runtime.notify(onChange, state));
  }
}
