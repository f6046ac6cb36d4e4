import { IntrusiveList } from '../queues/intrusiveList.js';
import type { Entry } from './entry.js';

/** The unsaved inputs of one partition. It exists only while there are any. */
export class Partition<A> {
  /** The oldest input that is not done, and all that came after it. */
  readonly open = new IntrusiveList<Entry<A>>();
  /** The done inputs before those, except any that a running save covers. */
  ready: Entry<A> | undefined = undefined;
  unsaved = 0;
  /** How many of its saves have failed in a row. */
  failures = 0;

  constructor(readonly key: unknown) {}
}

/**
 * Knows, for each partition, up to which input all are done. Done inputs that follow one another are kept as one entry,
 * so memory goes by the number of unfinished inputs, however long a checkpoint is stuck.
 */
export class Ledger<A> {
  readonly partitions = new Map<unknown, Partition<A>>();
  /** The partitions that have something to save. */
  readonly ready = new Set<Partition<A>>();
  /** How many inputs are in the ledger, over all partitions. */
  unsaved = 0;
  /** True while those are `maxAhead`. */
  isFull = false;
  /** The partition of the latest input. The next is likely to have the same, which saves a look-up. */
  #latest: Partition<A> | undefined;

  constructor(readonly maxAhead: number) {}

  add(entry: Entry<A>, key: unknown): void {
    const latest = this.#latest;
    const partition = latest !== undefined && latest.key === key ? latest : this.#partitionFor(key);
    entry.partition = partition;
    partition.open.push(entry);
    partition.unsaved++;
    this.isFull = ++this.unsaved >= this.maxAhead;
    if (entry.isDone) this.markDone(entry);
  }

  /** Returns true if the entry's partition had nothing to save, and has now moved on. */
  markDone(entry: Entry<A>): boolean {
    const partition = entry.partition!;

    const { previous, next } = entry;
    if (next !== undefined && next.isDone) this.#merge(entry, next);
    if (previous !== undefined) {
      if (previous.isDone) this.#merge(previous, entry);
      return false;
    }

    partition.open.remove(entry);
    if (partition.ready === undefined) return this.#makeReady(partition, entry);
    partition.ready.append(entry);
    return false;
  }

  /** Takes what a partition has to save. The caller then gives it to `saved` or to `putBack`. */
  take(partition: Partition<A>): Entry<A> {
    const stretch = partition.ready!;
    partition.ready = undefined;
    this.ready.delete(partition);
    return stretch;
  }

  saved(stretch: Entry<A>): void {
    stretch.partition!.failures = 0;
    this.#remove(stretch);
  }

  putBack(stretch: Entry<A>): void {
    const partition = stretch.partition!;
    partition.failures++;
    if (partition.ready) stretch.append(partition.ready);
    partition.ready = stretch;
    this.ready.add(partition);
  }

  #partitionFor(key: unknown): Partition<A> {
    let partition = this.partitions.get(key);
    if (partition === undefined) this.partitions.set(key, (partition = new Partition(key)));
    return (this.#latest = partition);
  }

  #merge(older: Entry<A>, newer: Entry<A>): void {
    older.append(newer);
    older.partition!.open.remove(newer);
  }

  /** Lefts from an earlier stage give `save` nothing, so a stretch of only those needs no save. */
  #makeReady(partition: Partition<A>, stretch: Entry<A>): true {
    if (stretch.newest === undefined) this.#remove(stretch);
    else {
      partition.ready = stretch;
      this.ready.add(partition);
    }
    return true;
  }

  #remove({ partition, count }: Entry<A>): void {
    this.unsaved -= count;
    this.isFull = false;
    if ((partition!.unsaved -= count) > 0) return;
    this.partitions.delete(partition!.key);
    this.#latest = undefined;
  }
}
