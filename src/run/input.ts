import { type TaskOptions, Work } from '../attempt/work.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import type { GroupBuffer } from '../groups/groupBuffer.js';
import type { FifoQueue } from '../queues/fifoQueue.js';
import type { Linked } from '../queues/intrusiveList.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Sortable } from '../queues/sortedQueue.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';

/** A pool's record of one task. */
export interface TaskTracker {
  readonly name: string;
  /** The task's delay or backoff is over, and it waits for a slot. */
  queue(): void;
  /**
   * Called when an attempt of the task starts.
   *
   * @param slot The number of the attempt's slot. It is missing if the task takes no slot because it gets its outcome
   * from another task's attempt, as in a batch.
   */
  start(slot?: number): void;
  backOff(error: unknown, delay: number): void;
  end(outcome: Outcome): void;
}

/** An input's place among those that count toward a `maxQueued`. */
export interface Arrival<A> extends Linked<Arrival<A>> {
  readonly input: Input<A>;
  /** True if `maxQueued` never rejects this input. The usual reason is that the input's source can be paused. */
  isExempt: boolean;
}

/** The fields that few inputs need. They are kept apart so that the usual input stays small. */
export interface InputExtras<A> {
  /** True if a task added this input, and it did not come from the source. */
  added?: boolean;
  /** Set while the input is queued, if the queue has a `maxQueued`. */
  arrival?: Arrival<A> | undefined;
  /** Set if the input's value is a group from `groupBy`, or a window from an operator such as `windowTime`. */
  group?: GroupBuffer | undefined;
  /** The results that wait behind `result`, if the task's Observable has given several. */
  laterResults?: FifoQueue<AnyEither>;
  /** The inputs that get their outcome from this input's call of the task, such as the rest of its batch. */
  followers?: Input<A>[];
  /** Pauses the task's Observable while the input has a result that is not yet emitted. */
  pauser?: SourcePauser;
  /** True while a value of the task's Observable is being emitted. */
  isEmitting?: boolean;
  /**
   * True if the run was stopped while a value of the task's Observable was being emitted. The input then has its
   * result, and must not also be reported as `Cancelled`.
   */
  hasResult?: boolean;
  /** Set if the run was stopped while the input's value was being emitted. It aborts the task if that goes on. */
  pendingAbort?: () => void;
  /** True once one of the input's results has been emitted. */
  hasEmitted?: boolean;
  /** How many results were dropped for a retry, and still have an entry in the `ResultQueue`'s order of readiness. */
  droppedResults?: number;
  /** `arrivedAt`, `startedAt` and `failure` are kept only for `onSettled`. */
  arrivedAt?: number;
  startedAt?: number;
  failure?: { readonly error: unknown };
}

/**
 * One value that a mapper received, from its arrival until its last result is emitted. All mappers use this one shape.
 * Its `previous` and `next` link it into the queue that it waits in: the policy's, or the run's list of due retries.
 */
export class Input<A> extends Work implements Sortable<Input<A>> {
  previous: Input<A> | undefined = undefined;
  next: Input<A> | undefined = undefined;
  heapEntry: QueueEntry<Input<A>> | undefined = undefined;
  extras: InputExtras<A> | undefined = undefined;

  // Written by `InputIntake`, as the input arrives.
  key: unknown = undefined;
  tracker: TaskTracker | undefined = undefined;

  /** The input's record in the mapper's checkpoint, if it has one. */
  entry: object | undefined = undefined;

  // Written by `ResultQueue`.
  /**
   * The input's place in the order of results: its `index`, minus the number of earlier inputs that were rejected on
   * arrival. It is -1 once the input has left the `ResultQueue`.
   */
  position = -1;
  /** The next result to emit. */
  result: AnyEither | undefined = undefined;
  /**
   * `older` and `newer` link the input into the `ResultQueue`'s list of the inputs that still have something to emit.
   */
  older: Input<A> | undefined = undefined;
  newer: Input<A> | undefined = undefined;

  constructor(
    readonly value: A,
    index: number,
    taskOptions: TaskOptions,
  ) {
    super(index, taskOptions);
  }
}

/** An input, and those that share its call of the task. */
export const membersOf = <A>(leader: Input<A>): Input<A>[] => [leader].concat(leader.extras?.followers ?? []);

export const extrasOf = <A>(input: Input<A>): InputExtras<A> => (input.extras ??= {});

/**
 * Whether the input has been removed from its run's `ResultQueue`. It then has nothing more to emit, with one
 * exception: an input that is rejected because the queue is full is removed first, and its `Rejected` is emitted
 * straight afterwards.
 */
export const isOutOfResultQueue = (input: Input<unknown>): boolean => input.position < 0;
