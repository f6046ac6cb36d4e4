import type { Left } from 'fp-ts/lib/Either.js';
import type { Linked } from '../queues/intrusiveList.js';
import type { Input } from '../run/input.js';
import type { Partition } from './ledger.js';

/**
 * A checkpoint's record of one input. Once the input is done, its entry takes in those of the done inputs after it, and
 * so stands for a whole stretch of the log.
 */
export class Entry<A> implements Linked<Entry<A>> {
  previous: Entry<A> | undefined = undefined;
  next: Entry<A> | undefined = undefined;
  /** Set once the entry is in the ledger. */
  partition: Partition<A> | undefined = undefined;
  /** How many inputs the entry stands for. */
  count = 1;
  /** The last of those inputs that `save` can be given. A Left from an earlier stage is not one. */
  newest: Input<A> | undefined;
  /** What the input still waits for: its own end, and each call of `onFailure`. It never gets to 0 if the input is lost. */
  pending = 1;
  /** True while the input is queued, and may not start because it is not yet in the ledger. */
  isParked = false;
  /** True if the input's task has ended, and its key is to be freed when the input is done. */
  keepsKey = false;

  /** @param earlierFailure Set if the input is a Left from an earlier stage. */
  constructor(
    readonly input: Input<A>,
    readonly earlierFailure: Left<unknown> | undefined,
  ) {
    this.newest = earlierFailure === undefined ? input : undefined;
  }

  get isDone(): boolean {
    return this.pending === 0;
  }

  append({ count, newest }: Entry<A>): void {
    this.count += count;
    if (newest !== undefined) this.newest = newest;
  }
}

export const entryOf = <A>({ entry }: Input<A>): Entry<A> => entry as Entry<A>;
