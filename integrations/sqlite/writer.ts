import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { type Connection, isBusy, lacksRoom } from './driver.js';
import { inTurn } from './resetRace.js';
import type { DiskReserve } from './diskReserve.js';

/**
 * After this many milliseconds a commit takes no more writes, so that the event loop and other processes get a turn.
 */
const MAX_COMMIT_TIME = 10;
/**
 * After this many milliseconds of back-to-back commits, the write lock is left free for a moment. SQLite has no queue
 * for the lock, so other processes would otherwise never get it.
 */
const MAX_LOCK_TIME = 50;

/** What the writers of a connection have last set its `synchronous` to. */
const synchronousOf = new WeakMap<Connection, string>();

interface QueuedWrite {
  readonly change: () => unknown;
  /** True for a deletion that is retried on a full disk. It commits alone, so that no other write takes its space. */
  readonly freeing: boolean;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Runs `change` under the write lock, and commits all of it or none. */
export function transact(db: Connection, change: () => void): void {
  inTurn(db, () => {
    db.exec('BEGIN IMMEDIATE');
    try {
      change();
      db.exec('COMMIT');
    } catch (error) {
      try {
        db.exec('ROLLBACK');
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back by itself.
      }
      throw error;
    }
  });
}

/** Makes the writes of one turn of the event loop share a commit, in the order in which they came. */
export class GroupCommitWriter {
  readonly #queue: QueuedWrite[] = [];
  /** Writes that found the disk full, on their way back to the head of the queue. */
  readonly #fullDiskRetries: QueuedWrite[] = [];
  #draining: Promise<void> | undefined;
  #count = 0;

  /**
   * @param lockWait After this many milliseconds without the lock, the queued writes fail with SQLite's error.
   * @param synchronous For a connection that has several writers: whether this one's commits outlive a power cut
   * (`FULL`), or only the death of the process (`NORMAL`).
   * @param reserve What `writeProgress` and `free` need to work on a full disk. The writers of one connection share it.
   */
  constructor(
    readonly db: Connection,
    readonly lockWait: number,
    readonly synchronous?: 'FULL' | 'NORMAL',
    readonly reserve?: DiskReserve,
  ) {}

  /** How many writes have been queued since the writer was created. */
  get count(): number {
    return this.#count;
  }

  /**
   * Resolves to what `change` returns, once that is durable. If it throws, it alone is undone and rejected. The
   * changes before it then run again, so a change must have no effect outside the database.
   */
  write<T>(change: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#enqueue({ change, freeing: false, resolve: resolve as QueuedWrite['resolve'], reject });
    });
  }

  /**
   * Like `write`, for a change that brings stored work nearer to its end, and so to its deletion. It may use disk space
   * that is kept from `write`. If even that is too little, it fails, and space is made for the caller's next try.
   */
  writeProgress<T>(change: () => T): Promise<T> {
    const { reserve } = this;
    if (!reserve) return this.write(change);
    return this.write(() => reserve.withReservedSpace(change)).catch((error: unknown) => {
      if (lacksRoom(error)) reserve.makeSpaceIfNeeded();
      throw error;
    });
  }

  /**
   * Like `write`, for a change that deletes. If the disk is full, space is made and the change runs again, ahead of
   * other writes. `diskFull` is then true, and the change should touch few pages.
   */
  free<T>(change: (diskFull: boolean) => T): Promise<T> {
    const changeAsUsual = (): T => change(false);
    const changeOnFullDisk = (): T => change(true);
    return new Promise((fulfil, reject) => {
      const resolve = (value: unknown): void => {
        this.reserve?.afterDeletion();
        fulfil(value as T);
      };
      const retryIfFull = (error: Error): void => {
        if (this.reserve && lacksRoom(error))
          this.#fullDiskRetries.push({ change: changeOnFullDisk, freeing: true, resolve, reject });
        else reject(error);
      };
      this.#enqueue({
        change: changeAsUsual,
        freeing: false,
        resolve,
        reject: retryIfFull as QueuedWrite['reject'],
      });
    });
  }

  /** Resolves when every write so far is settled. */
  async flush(): Promise<void> {
    await this.#draining;
  }

  #enqueue(write: QueuedWrite): void {
    this.#count++;
    this.#queue.push(write);
    this.#draining ??= this.#drain();
  }

  async #drain(): Promise<void> {
    let lockedSince: number | undefined;
    let sleptAt = performance.now();
    await nextTurn();
    for (;;) {
      try {
        this.#commit(this.#queue[0]!.freeing ? 1 : this.#queue.length);
        lockedSince = undefined;
      } catch (error) {
        lockedSince ??= performance.now();
        if (!isBusy(error) || performance.now() - lockedSince >= this.lockWait) {
          this.#reject(this.#queue.splice(0), error);
        }
      }
      this.#queue.unshift(...this.#fullDiskRetries.splice(0));
      if (this.#queue.length === 0) break;
      const shouldSleep = lockedSince !== undefined || performance.now() - sleptAt >= MAX_LOCK_TIME;
      await (shouldSleep ? sleep(lockedSince === undefined ? 2 : 1) : nextTurn());
      if (shouldSleep) sleptAt = performance.now();
    }
    this.#draining = undefined;
  }

  #reject(writes: QueuedWrite[], error: unknown): void {
    const explained = this.reserve ? this.reserve.explain(error) : error;
    for (const write of writes) write.reject(explained);
  }

  /** Commits up to `max` writes. Throws, and leaves them queued, if the transaction itself fails. */
  #commit(max: number): void {
    const values: unknown[] = [];
    let changing = false;
    const { freeing } = this.#queue[0]!;
    if (freeing) this.reserve?.makeSpace();
    if (this.synchronous && synchronousOf.get(this.db) !== this.synchronous) {
      this.db.exec(`PRAGMA synchronous = ${this.synchronous}`);
      synchronousOf.set(this.db, this.synchronous);
    }
    try {
      transact(this.db, () => {
        this.reserve?.guard(freeing);
        const until = performance.now() + MAX_COMMIT_TIME;
        changing = true;
        do values.push(this.#queue[values.length]!.change());
        while (values.length < max && performance.now() < until);
        changing = false;
      });
    } catch (error) {
      if (!changing) throw error;
      // One change threw, and the rollback undid those before it. Running them again is cheaper than a savepoint around
      // every write.
      this.#reject(this.#queue.splice(values.length, 1), error);
      if (values.length > 0) this.#commit(values.length);
      return;
    }
    this.#queue.splice(0, values.length).forEach((write, index) => write.resolve(values[index]));
  }
}
