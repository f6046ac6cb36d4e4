import { AbortState } from './abortState.js';

/**
 * The key of a context's abort state. A pool of one build of the library may make the context for a mapper of another,
 * which could not read a private field.
 */
const ABORT = /* @__PURE__ */ Symbol.for('rxjs-sluice.abort');

/**
 * What a task is told about the attempt that it runs in.
 *
 * @example
 * const load = (url: string, { signal }: TaskContext) => fetch(url, { signal }).then(ensureOk);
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
  /**
   * A number from 0 and below the limit, which no other running attempt has. On a pool it is the pool's, and a subtask
   * that borrows its parent's slot has the same.
   */
  readonly slot: number;
}

/** The context that a task is given. */
export class AttemptContext implements TaskContext {
  declare readonly index: number;
  declare readonly attempt: number;
  declare readonly slot: number;
  #abort: AbortState | undefined;

  constructor(index: number, attempt: number, slot: number) {
    this.index = index;
    this.attempt = attempt;
    this.slot = slot;
  }

  /**
   * Gives the context's abort state. The state is made on first use, so an attempt that nobody aborts or watches has
   * none.
   */
  static abortOf(context: AttemptContext): AbortState {
    return context[ABORT]();
  }

  [ABORT](): AbortState {
    return (this.#abort ??= new AbortState());
  }

  get signal(): AbortSignal {
    return AttemptContext.abortOf(this).signal;
  }
}
