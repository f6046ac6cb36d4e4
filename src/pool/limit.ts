import type { Runtime } from '../attempt/runtime.js';
import { hasTag } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { Learner } from './breaker.js';
import type { Governor } from './governor.js';

/** A pool's limit: a number, which a governor may move as attempts end. */
export class Limit {
  value: number;
  readonly governor: Governor | undefined;
  #state: { readonly limit: number } | undefined;

  constructor(
    concurrency: number | Governor,
    readonly runtime: Runtime,
    readonly onChange: (previous: number) => void,
  ) {
    this.governor = typeof concurrency === 'number' ? undefined : concurrency;
    this.value = typeof concurrency === 'number' ? concurrency : concurrency.initial;
    this.#state = this.governor?.start(this.value);
  }

  /** The most that it can become without a `resize`. */
  get ceiling(): number {
    return this.governor?.max ?? this.value;
  }

  resize(value: number): void {
    const { governor } = this;
    this.#state = governor?.start(Math.min(governor.max, Math.max(governor.min, value)));
    this.#set(this.#state?.limit ?? value);
  }

  /** An attempt starts, with this many slots in use. What becomes of it is also told to `next`. */
  watch(inFlight: number, next: Learner | undefined): Learner {
    const startedAt = this.runtime.clock.now();
    return {
      ...next,
      decided: (outcome, last) => {
        this.#learn(startedAt, inFlight, outcome ?? last);
        next?.decided(outcome, last);
      },
    };
  }

  /** A failure that is no sign of overload says nothing of the backend's speed, and gives no sample. */
  #learn(startedAt: number, inFlight: number, outcome: Outcome): void {
    const governor = this.governor!;
    const overloaded = outcome?._tag === 'Left';
    if (overloaded && !this.#isOverload(outcome.left)) return;
    this.#state = governor.next(this.#state!, { startedAt, endedAt: this.runtime.clock.now(), inFlight, overloaded });
    this.#set(this.#state.limit);
  }

  #isOverload(error: unknown): boolean {
    const { isOverload } = this.governor!;
    let verdict = hasTag(error, 'TimedOut');
    const ours = verdict || hasTag(error, 'Cancelled') || hasTag(error, 'Superseded');
    if (isOverload && !ours) this.runtime.notify(() => (verdict = isOverload(error)));
    return verdict;
  }

  #set(value: number): void {
    const previous = this.value;
    this.value = value;
    if (value !== previous) this.onChange(previous);
  }
}
