import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { type Connection, isBusy, lacksRoom } from './driver.js';
import { watchForResetRace } from './resetRace.js';
import type { DiskReserve } from './diskReserve.js';

/**
 * After this many milliseconds a commit takes no more writes, so that the event loop and other processes get a turn.
 */
const SLICE = 10;
/** After this many milliseconds of full commits the lock is left free for a moment, as SQLite has no queue for it. */
const STINT = 50;

/** What the writers of a connection have last set its `synchronous` to. */
const synchronousOf = new WeakMap<Connection, string>();

interface Write {
  readonly change: () => unknown;
  /** It frees room on a full disk, so it shares its commit with nothing that takes room. */
  readonly freeing: boolean;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Runs `change` under the write lock, and commits all of it or none. */
export function transact(db: Connection, change: () => void): void {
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
}

/** Makes the writes of one turn of the event loop share a commit, in the order in which they came. */
export class GroupCommitWriter {
  readonly #queue: Write[] = [];
  /** Writes that found the disk full, on their way back to the head of the queue. */
  readonly #urgent: Write[] = [];
  readonly #checkForRace: () => void;
  #draining: Promise<void> | undefined;
  #count = 0;

  /**
   * @param lockWait After this many milliseconds without the lock, the queued writes fail with SQLite's error.
   * @param synchronous For a connection that has several writers: whether this one's commits outlive a power cut
   * (`FULL`), or only the death of the process (`NORMAL`).
   * @param reserve What `advance` and `free` need to work on a full disk. The writers of one connection share it.
   */
  constructor(
    readonly db: Connection,
    readonly lockWait: number,
    readonly synchronous?: 'FULL' | 'NORMAL',
    readonly reserve?: DiskReserve,
  ) {
    this.#checkForRace = watchForResetRace(db);
  }

  /** How many writes it has been given. */
  get count(): number {
    return this.#count;
  }

  /**
   * Resolves to what `change` returns, once that is durable. If it throws, it alone is undone and rejected. The
   * changes before it then run again, so a change must have no effect outside the database.
   */
  write<T>(change: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#enqueue({ change, freeing: false, resolve: resolve as Write['resolve'], reject });
    });
  }

  /**
   * Like `write`, for a change that brings stored work nearer to its end, and so to its deletion. It may use room that
   * `write` may not. If that is too little, it fails, and room is made for the caller's next try.
   */
  advance<T>(change: () => T): Promise<T> {
    const { reserve } = this;
    if (!reserve) return this.write(change);
    return this.write(() => reserve.lend(change)).catch((error: unknown) => {
      if (lacksRoom(error)) reserve.relieve();
      throw error;
    });
  }

  /**
   * Like `write`, for a change that deletes. If the disk is full, room is made and it runs again, ahead of other writes.
   * It is then told that room is `tight`, and should touch few pages.
   */
  free<T>(change: (tight: boolean) => T): Promise<T> {
    return new Promise((fulfil, reject) => {
      const resolve = (value: unknown): void => {
        this.reserve?.freed();
        fulfil(value as T);
      };
      const again = (error: Error): void => {
        if (this.reserve && lacksRoom(error))
          this.#urgent.push({ change: () => change(true), freeing: true, resolve, reject });
        else reject(error);
      };
      this.#enqueue({ change: () => change(false), freeing: false, resolve, reject: again as Write['reject'] });
    });
  }

  /** Resolves when every write so far is settled. */
  async flush(): Promise<void> {
    await this.#draining;
  }

  #enqueue(write: Write): void {
    this.#count++;
    this.#queue.push(write);
    this.#draining ??= this.#drain();
  }

  async #drain(): Promise<void> {
    let lockedSince: number | undefined;
    let restedAt = performance.now();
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
      this.#queue.unshift(...this.#urgent.splice(0));
      if (this.#queue.length === 0) break;
      const rest = lockedSince !== undefined || performance.now() - restedAt >= STINT;
      await (rest ? sleep(lockedSince === undefined ? 2 : 1) : nextTurn());
      if (rest) restedAt = performance.now();
    }
    this.#draining = undefined;
  }

  #reject(writes: Write[], error: unknown): void {
    const explained = this.reserve ? this.reserve.explain(error) : error;
    for (const write of writes) write.reject(explained);
  }

  /** Commits up to `most` writes. Throws, and leaves them queued, if the transaction itself fails. */
  #commit(most: number): void {
    const values: unknown[] = [];
    let changing = false;
    const { freeing } = this.#queue[0]!;
    if (freeing) this.reserve?.make();
    if (this.synchronous && synchronousOf.get(this.db) !== this.synchronous) {
      this.db.exec(`PRAGMA synchronous = ${this.synchronous}`);
      synchronousOf.set(this.db, this.synchronous);
    }
    try {
      transact(this.db, () => {
        this.#checkForRace();
        this.reserve?.guard(freeing);
        const until = performance.now() + SLICE;
        changing = true;
        do values.push(this.#queue[values.length]!.change());
        while (values.length < most && performance.now() < until);
        changing = false;
      });
    } catch (error) {
      if (!changing) throw error;
      // Doing the sound ones again is cheaper than a savepoint around every write.
      this.#reject(this.#queue.splice(values.length, 1), error);
      if (values.length > 0) this.#commit(values.length);
      return;
    }
    this.#queue.splice(0, values.length).forEach((write, index) => write.resolve(values[index]));
  }
}
