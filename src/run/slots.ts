import type { Input } from './input.js';

/**
 * A run's account of its limit. A started input takes one slot until it has ended and nothing of it runs, backoffs
 * included, and one more for each further attempt of its own that runs at the same time.
 */
export class Slots {
  limit = 0;
  /** How many inputs may be started and not yet emitted. */
  window = 0;
  /** Inputs that have started and not ended. */
  active = 0;
  #taken = 0;
  /** An attempt's number is free as soon as the attempt is released. */
  readonly #freeNumbers: number[] = [];
  #numbers = 0;

  /** @param windowFor Without it, the window is the limit. */
  constructor(
    limit: number,
    readonly windowFor: ((limit: number) => number) | undefined,
  ) {
    this.resize(limit);
  }

  get free(): boolean {
    return this.#taken < this.limit;
  }

  resize(limit: number): void {
    this.limit = limit;
    this.window = this.windowFor?.(limit) ?? limit;
  }

  /** The input is about to start an attempt. Returns the number of its slot. */
  take(input: Input<unknown>): number {
    if (input.attempts === 0) this.active++;
    if (input.attempts === 0 || input.live > 0) this.#taken++;
    return this.#freeNumbers.pop() ?? this.#numbers++;
  }

  /** One of its attempts is released. Says whether the input has left the slots for good. */
  released(input: Input<unknown>, number: number): boolean {
    const isOver = input.live === 0 && input.state === 'ended';
    this.#freeNumbers.push(number);
    if (isOver || input.live > 0) this.#taken--;
    return isOver;
  }

  /** An input that started has ended. Says whether it has left the slots for good. */
  ended(input: Input<unknown>): boolean {
    this.active--;
    if (input.live === 0) this.#taken--;
    return input.live === 0;
  }
}
