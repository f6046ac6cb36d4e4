import { FifoQueue } from '../queues/fifoQueue.js';
import type { Input } from '../run/input.js';
import type { QueuePolicy } from '../run/plan.js';
import { type Entry, entryOf } from './entry.js';
import type { RunCheckpoint } from './runCheckpoint.js';

/**
 * Lets inputs into the ledger, in order of arrival, and only then into the mapper's own queue. A pausable source is
 * paused before any input has to wait here. With any other source, this is what keeps `maxAhead` true.
 */
export class Gate<A> {
  readonly #inner: QueuePolicy<A>;
  /** The inputs that have arrived and are not yet in the ledger. */
  readonly #outside = new FifoQueue<Entry<A>>();
  /** How many of those the run counts as queued. */
  #parked = 0;
  /**
   * The inputs that failed before they could be queued, such as Lefts from an earlier stage, and are not yet done. They
   * might belong to any key and any partition, so all later inputs wait for them.
   */
  readonly #strays = new Set<Input<A>>();
  /** True while the user's `partition` runs, which may make the source send further inputs. */
  #isAdmitting = false;
  /** True if inputs have keys or partitions, which keep their own order. */
  readonly #hasLanes: boolean;

  constructor(readonly checkpoint: RunCheckpoint<A>) {
    const { run, settings } = checkpoint;
    this.#inner = run.plan.policy(run);
    this.#hasLanes = !!(run.plan.keyOf ?? run.plan.settings.key ?? settings.partition);
  }

  /** The mapper's policy, for the inputs that have been let in. */
  policy(): QueuePolicy<A> {
    const inner = this.#inner;
    const { startsAtOnce, release, emitted } = inner;
    const { checkpoint } = this;
    const { run } = checkpoint;
    return {
      ...inner,
      startsAtOnce:
        startsAtOnce &&
        ((input) => entryOf(input).partition !== undefined && this.#hasRoomFor(input) && startsAtOnce(input)),
      add: (input) => (entryOf(input).partition === undefined ? this.#park(entryOf(input), true) : inner.add(input)),
      peek: () => {
        const input = run.queue.size > this.#parked ? inner.peek() : undefined;
        return input !== undefined && this.#hasRoomFor(input) ? input : undefined;
      },
      remove: (input, starts) =>
        entryOf(input).isParked ? this.#park(entryOf(input), false) : inner.remove(input, starts),
      release: release && ((input) => (entryOf(input).isDone ? release(input) : void (entryOf(input).keepsKey = true))),
      emitted() {
        if (emitted !== undefined) emitted();
        if (checkpoint.needsReview || run.sourceEnded) checkpoint.review();
      },
      close() {
        inner.close?.();
        checkpoint.close();
      },
    };
  }

  /** Lets a new input in, or else has it wait, and says which. */
  admits(entry: Entry<A>): boolean {
    const isAdmitted = this.#outside.size === 0 && this.#isOpenTo(entry);
    if (isAdmitted) this.#admit(entry);
    else this.#outside.push(entry);
    return isAdmitted;
  }

  failed(input: Input<A>): void {
    if (input.attempts === 0 && this.#hasLanes) this.#strays.add(input);
  }

  /** Frees the key of an input that has become done. */
  done({ input, keepsKey }: Entry<A>): void {
    if (keepsKey) this.#inner.release!(input);
    if (input.attempts === 0) this.#strays.delete(input);
  }

  /** Lets in the inputs for which there is room by now. */
  review(): void {
    while (this.#outside.size > 0 && this.#isOpenTo(this.#outside.peek()!)) this.#admit(this.#outside.shift()!);
  }

  #isOpenTo({ input }: Entry<A>): boolean {
    const isBehindStray = this.#strays.size > 0 && this.#strays.values().next().value!.index < input.index;
    return !isBehindStray && !this.#isAdmitting && !this.checkpoint.ledger.isFull;
  }

  #admit(entry: Entry<A>): void {
    const { ledger, settings } = this.checkpoint;
    ledger.add(entry, settings.partition && entry.newest && this.#partitionOf(entry.input));
    if (!entry.isParked) return;
    this.#park(entry, false);
    this.#inner.add(entry.input);
  }

  #partitionOf(input: Input<A>): unknown {
    const { checkpoint } = this;
    const partition = checkpoint.settings.partition!;
    this.#isAdmitting = true;
    try {
      return partition(input.value);
    } catch (error) {
      checkpoint.stop(error, error);
      return undefined;
    } finally {
      this.#isAdmitting = false;
    }
  }

  #park(entry: Entry<A>, isParked: boolean): void {
    entry.isParked = isParked;
    this.#parked += isParked ? 1 : -1;
  }

  /** A failure that `onFailure` has yet to deal with takes a slot, and keeps back the inputs with its key in the pool. */
  #hasRoomFor({ taskOptions }: Input<A>): boolean {
    const { failures, run } = this.checkpoint;
    return (
      failures.size === 0 || (run.slots.taken + failures.size < run.slots.limit && !failures.hasKey(taskOptions.key))
    );
  }
}
