import type { TaskOptions } from '../../attempt/work.js';

/** A wish to start one attempt. A permit takes no resource, and a barrier runs alone. */
export interface StartRequest {
  readonly kind: 'task' | 'barrier' | 'permit';
  readonly terms: TaskOptions;
  /** Whether the task has not yet been called for this input. */
  readonly untried: boolean;
}

export const NOW = -Infinity;
/** Not at any time that can be told. Something has to happen first, and that drains the pool. */
export const LATER = Infinity;

/** One of the things that a start needs: a slot, the end of a pause, a share of the rate, a resource. */
export interface StartRule {
  /**
   * When the request may start: `NOW`, `LATER`, or a time before which it need not ask again.
   *
   * @param borrows Whether it would run in its parent's slot.
   */
  readyAt(request: StartRequest, borrows: boolean): number;
  /** Why the request is to fail at once, and not wait. */
  refusal?(request: StartRequest, borrows: boolean): Error | undefined;
}
