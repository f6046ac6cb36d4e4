import { checkMade } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import { sharedKey } from '../scope/sharedKeys.js';
import type { Input } from './input.js';
import type { QueuePolicy } from './plan.js';
import type { MapperRun } from './run.js';

/**
 * A checkpoint, as one run sees it. `RunCheckpoint` implements it. This is an interface so that a bundle without
 * `createCheckpoint` has none of that code.
 */
export interface Checkpointing<A> {
  /** Whether the run should read no further input for now. */
  readonly isFull: boolean;
  /** Whether the stream has to stay open, because a call of `save` or `onFailure` is running or still to come. */
  readonly isBusy: boolean;
  /** Whether an input has been read that is not done. */
  readonly hasUndone: boolean;
  /** Makes the mapper's own queue policy, inside one that keeps back the inputs that may not start yet. */
  policy(run: MapperRun<A>): QueuePolicy<A>;
  /** @param either What the source sent, if that was an Either. */
  arrived(input: Input<A>, either: AnyEither | undefined): void;
  /** Called with the value of each Left that the run makes for an input, before that is emitted. */
  failed(input: Input<A>, failure: unknown): void;
  ended(input: Input<A>, outcome: Outcome): void;
}

/** Makes a checkpoint's state for one subscription. */
export type OpenCheckpoint<A> = (run: MapperRun<A>) => Checkpointing<A>;

export const OPEN_CHECKPOINT: unique symbol = /* @__PURE__ */ sharedKey('checkpoint');

export const openerOf = <A>(name: string, checkpoint: unknown): OpenCheckpoint<A> =>
  checkMade(name, checkpoint, OPEN_CHECKPOINT, 'checkpoint', 'createCheckpoint');
