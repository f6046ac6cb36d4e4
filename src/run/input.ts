import type { TaskOptions, Work } from '../attempt/work.js';
import type { Substream } from '../flow/openSubstreams.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import type { Linked } from '../queues/intrusiveList.js';
import type { FifoQueue } from '../queues/fifoQueue.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';

/** A pool's record of one piece of work. */
export interface TaskTracker {
  readonly name: string;
  /** A delay or a backoff is over. */
  queue(): void;
  /** @param slot Missing if it follows another's attempt. */
  start(slot?: number): void;
  backOff(error: unknown, delay: number): void;
  end(outcome: Outcome): void;
}

/** What few inputs need. Each field is written by the part that its comment names. */
export interface InputExtras<A> {
  /** `Run`: a task added it, and it is no part of the source. */
  added?: boolean;
  /** `Intake`: the group or window that it is. */
  substream?: Substream;
  /** `Output`: its results after the next. */
  laterResults?: FifoQueue<AnyEither>;
  /** `Tasks`: the inputs that its attempts serve too. */
  followers?: Input<A>[];
  /** `Tasks`: what holds its Observable while it has a result that is not emitted. */
  pauser?: SourcePauser;
  /** `Tasks`: whether a value of its own is being passed on, and whether one provoked its cancellation. */
  isEmitting?: boolean;
  hasResult?: boolean;
  /** `Settlements`: what `onSettled` is told. */
  arrivedAt?: number;
  startedAt?: number;
  failure?: { readonly error: unknown };
}

/**
 * One value that a mapper received, from its arrival until its last result is emitted. All mappers use this one
 * shape. Its `previous` and `next` link it into the queue that it waits in: its policy's, or that of the due.
 */
export interface Input<A> extends Work, Linked<Input<A>> {
  readonly value: A;
  extras: InputExtras<A> | undefined;

  // Written by `Intake`, as it arrives.
  terms: TaskOptions;
  key: unknown;
  tracker: TaskTracker | undefined;

  // Written by `Output`.
  /** Its place in the output: like `index`, less the inputs that overflowed on arrival. -1 once it has left. */
  position: number;
  /** The next result to emit. */
  result: AnyEither | undefined;
  older: Input<A> | undefined;
  newer: Input<A> | undefined;
}

export const newInput = <A>(value: A, index: number, terms: TaskOptions): Input<A> => ({
  value,
  index,
  terms,
  scope: undefined,
  state: 'new',
  attempts: 0,
  liveAttempts: 0,
  openAttempt: undefined,
  retryState: undefined,
  previous: undefined,
  next: undefined,
  extras: undefined,
  key: undefined,
  tracker: undefined,
  position: -1,
  result: undefined,
  older: undefined,
  newer: undefined,
});

export const extrasOf = <A>(input: Input<A>): InputExtras<A> => (input.extras ??= {});

/** Whether it has left the output. */
export const hasLeftResults = (input: Input<unknown>): boolean => input.position < 0;
