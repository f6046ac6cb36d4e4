import type { Runtime } from '../attempt/runtime.js';
import type { Circuit, CircuitHost, OutcomeListener } from '../pool/limits/circuit.js';
import type { CircuitState } from '../pool/reporting/types.js';
import { NOW, type StartRequest } from '../pool/limits/rule.js';
import { errorIn } from '../results/blame.js';
import { hasTag } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import { CircuitOpenError } from './CircuitOpenError.js';
import { OutageDetector, type Threshold, type ObservedAttempt } from './outageDetector.js';

export interface BreakerSettings extends Threshold {
  readonly cooldown: number;
  readonly maxCooldown: number;
  readonly whenOpen: 'wait' | 'reject';
  readonly isFailure: ((error: unknown) => boolean) | undefined;
  readonly onChange: ((state: CircuitState) => void) | undefined;
}

/** What the circuit believes of its backend, and so what it lets start. */
type Belief =
  /** Everything starts. */
  | 'healthy'
  /**
   * Enough attempts have failed, but bad inputs may be the cause. Untried inputs go one at a time, and retries wait.
   */
  | 'checking'
  /**
   * There was no untried input to check with. Untried inputs go freely, and retries wait a cooldown after each failure.
   */
  | 'unproven'
  /** Enough different inputs have failed. Nothing starts but a probe now and then. */
  | 'down';

/** A probe that neither fails nor succeeds is joined by another after this long, or after `maxCooldown` if longer. */
const LEAST_PATIENCE = 1_000;

function showsNothing(outcome: Outcome): boolean {
  const error = outcome?._tag === 'Left' ? errorIn(outcome.left) : undefined;
  return hasTag(error, 'Cancelled') || hasTag(error, 'Rejected') || hasTag(error, 'Superseded');
}

/**
 * One pool's breaker. A success leads back to `healthy` from everywhere.
 *
 * ```text
 * healthy ──failures──► checking ──untried inputs fail too──► down
 *                          │                                   ▲
 *                          └──none is there──► unproven ───────┘
 * ```
 *
 * Users see `closed` for the first two, and `open` or `probing` for the others.
 */
export class PoolCircuit implements Circuit {
  state: CircuitState = 'closed';
  #belief: Belief = 'healthy';
  readonly #evidence: OutageDetector;
  /** Counts the times that it has opened for an outage, and closed after one. An earlier attempt moves nothing. */
  #era = 0;
  #cooldown = 0;
  #nextProbeAt = NOW;
  /** The untried input that was last started to check the backend, until it has ended. */
  #trial: ObservedAttempt | undefined;
  /** The latest failure, kept only while there are enough to open the circuit. */
  #lastFailure: unknown;

  constructor(
    readonly settings: BreakerSettings,
    readonly runtime: Runtime,
    readonly defer: (action: () => void) => void,
    readonly host: CircuitHost | undefined,
  ) {
    this.#evidence = new OutageDetector(settings, runtime.clock);
  }

  /** The failures of known bad inputs do not count, but while nothing else runs they could hide an outage. */
  get wantsUntried(): boolean {
    if (this.#belief === 'checking' || this.#belief === 'down') return true;
    return this.#evidence.streak >= this.settings.needed && this.#trial === undefined;
  }

  readyAt(request: StartRequest, borrows: boolean): number {
    return this.#lets(request, borrows) ? NOW : this.#nextProbeAt;
  }

  refusal(request: StartRequest, borrows: boolean): Error | undefined {
    if (this.#belief !== 'down' || this.settings.whenOpen === 'wait' || this.#lets(request, borrows)) return undefined;
    const failure = this.#lastFailure;
    return new CircuitOpenError(this.host?.name, hasTag(failure, 'Thrown') ? failure.cause : failure);
  }

  watch(request: StartRequest, borrows: boolean, input: object = {}): OutcomeListener | undefined {
    // How a permit or a barrier ends says nothing of the backend.
    if (request.kind !== 'task' || (borrows && this.#isProbing())) return undefined;
    const isTrial = this.wantsUntried && request.untried !== false;
    if (this.#belief !== 'healthy') this.#startProbe(isTrial, input);
    const witness = this.#evidence.start(input);
    if (isTrial) this.#trial = witness;
    const era = this.#era;
    const judge = (outcome: Outcome): void => this.#judge(witness, outcome, era);
    return {
      // An Observable that was left on its value has answered, and a probe need not end to have done so.
      decided: (outcome, last) => judge(outcome && !(last && showsNothing(outcome)) ? outcome : last),
      answered: isTrial || this.#belief !== 'healthy' ? () => judge(undefined) : undefined,
    };
  }

  #isProbing(): boolean {
    return this.#belief === 'down' && this.state === 'probing';
  }

  /** A running attempt may be waiting for its subtasks, which borrow its slot. */
  #lets({ untried }: StartRequest, borrows: boolean): boolean {
    const belief = this.#belief;
    if (belief === 'healthy' || (borrows && (belief !== 'down' || this.state === 'probing'))) return true;
    if (belief === 'unproven' && untried) return true;
    if (belief === 'checking' && untried && !this.#evidence.isAwaitingVerdict) return true;
    return this.#nextProbeAt - this.runtime.clock.now() < 1e-7;
  }

  #startProbe(isUntried: boolean, input: object): void {
    if (this.#belief === 'checking' && !isUntried && !this.#evidence.isAwaitingVerdict) this.#giveUpChecking();
    // Bad inputs that are left at the end of a batch must not be taken for probes, and tried one each cooldown.
    if (this.#belief === 'healthy' || (this.#belief === 'unproven' && this.#evidence.isKnownBad(input))) return;
    this.#nextProbeAt = this.runtime.clock.now() + Math.max(LEAST_PATIENCE, this.settings.maxCooldown);
    if (this.state === 'open') this.#show('probing');
  }

  /** A whole cooldown has brought no untried input. */
  #giveUpChecking(): void {
    this.#evidence.forgive();
    this.#belief = this.#evidence.isSuspicious ? 'unproven' : 'healthy';
    if (this.#belief === 'unproven') this.#show('open');
  }

  #judge(witness: ObservedAttempt, outcome: Outcome, era: number): void {
    const wanted = this.wantsUntried;
    if (witness === this.#trial) this.#trial = undefined;
    const isCurrent = era === this.#era;
    if (showsNothing(outcome)) {
      this.#evidence.dismiss(witness);
      if (isCurrent && this.state === 'probing') this.#nextProbeAt = NOW;
      else if (isCurrent && this.#belief === 'checking') this.#weigh();
    } else if (outcome?._tag === 'Left' && this.#isFailure(outcome.left)) {
      this.#evidence.record(witness, true);
      if (isCurrent) this.#failed(witness, outcome.left);
    } else if (isCurrent && this.#belief === 'down') {
      // This success is not recorded. The backend may fail again at once, and the outage's victims are no bad inputs.
      this.#close();
    } else {
      this.#evidence.record(witness, false);
      // Under a ratio, it takes more than one success to clear the suspicion. They should not come a cooldown apart.
      if (isCurrent && this.#belief === 'unproven') this.#nextProbeAt = NOW;
      if (isCurrent) this.#weigh();
    }
    if (this.wantsUntried && !wanted) this.host?.askForUntried();
  }

  #failed({ input }: ObservedAttempt, error: unknown): void {
    if (this.#belief === 'down' || this.#evidence.isSuspicious) this.#lastFailure = error;
    if (this.#belief === 'down') return this.#open(this.#doubleCooldown());
    if (this.#belief === 'unproven' && !this.#evidence.isKnownBad(input)) {
      this.#nextProbeAt = this.runtime.clock.now() + this.#doubleCooldown();
    }
    this.#weigh();
  }

  /** Acts on the evidence, while no outage is known. */
  #weigh(): void {
    const { cooldown } = this.settings;
    if (!this.#evidence.isSuspicious) {
      this.#lastFailure = undefined;
      this.#belief = 'healthy';
      this.#show('closed');
    } else if (this.#evidence.showsOutage) this.#open(this.#belief === 'unproven' ? this.#cooldown : cooldown);
    else if (this.#belief === 'unproven') this.#show('open');
    else {
      const wasChecking = this.#belief === 'checking';
      this.#belief = 'checking';
      this.#cooldown = cooldown;
      if (wasChecking && this.#trial) return;
      this.#nextProbeAt = Math.min(wasChecking ? this.#nextProbeAt : Infinity, this.runtime.clock.now() + cooldown);
    }
  }

  #isFailure(error: unknown): boolean {
    const { isFailure } = this.settings;
    let verdict = true;
    if (isFailure) this.runtime.notify(() => (verdict = isFailure(error)));
    return verdict;
  }

  #doubleCooldown(): number {
    return (this.#cooldown = Math.min(2 * this.#cooldown, this.settings.maxCooldown));
  }

  #open(cooldown: number): void {
    this.#cooldown = cooldown;
    this.#nextProbeAt = this.runtime.clock.now() + cooldown;
    this.#beginEra('down', 'open');
  }

  #close(): void {
    this.#lastFailure = undefined;
    this.#beginEra('healthy', 'closed');
  }

  #beginEra(belief: Belief, state: CircuitState): void {
    this.#era++;
    this.#evidence.reset();
    this.#trial = undefined;
    this.#belief = belief;
    this.#show(state);
  }

  #show(state: CircuitState): void {
    const { onChange } = this.settings;
    if (state === this.state) return;
    this.state = state;
    if (onChange) this.defer(() => this.runtime.notify(onChange, state));
  }
}
