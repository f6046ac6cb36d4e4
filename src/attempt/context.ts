import type { Attempt } from './attempt.js';

/**
 * What a task is told about the attempt that it runs in.
 *
 * @example
 * const load = (url: string, { signal }: TaskContext) => fetch(url, { signal });
 */
export interface TaskContext {
  /**
   * Aborts when the attempt times out or is cancelled, and never once it has succeeded. It is made on first read, so
   * spreading the context does not copy it.
   */
  readonly signal: AbortSignal;
  /** The input's position among the values that the mapper received, from 0. */
  readonly index: number;
  /** Which attempt this is, from 1. */
  readonly attempt: number;
  /** A number from 0 and below the limit, which no other running attempt has. */
  readonly slot: number;
}

export class Context implements TaskContext {
  readonly #owner: Attempt;

  constructor(
    owner: Attempt,
    readonly index: number,
    readonly attempt: number,
    readonly slot: number,
  ) {
    this.#owner = owner;
  }

  static ownerOf(context: object): Attempt | undefined {
    return #owner in context ? context.#owner : undefined;
  }

  get signal(): AbortSignal {
    return this.#owner.signal;
  }
}
