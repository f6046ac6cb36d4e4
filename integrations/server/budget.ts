import type { Readable } from 'node:stream';

/** So much of each body is read unasked. Node has buffered it anyway, and small bodies never wait for large ones. */
const FREE = 16_384;

/**
 * Bytes, or sockets, that the whole server shares. When they are used up, one holder at a time may overdraw until it is
 * done. So holders that each need more never wait for one another, and the most in use is `size` and one holder's.
 */
export class Budget {
  #used = 0;
  #overdrawer: Share | undefined;
  readonly #waiting = new Map<Share, () => void>();

  constructor(readonly size: number) {}

  /** Whether `share` may take more now. If not, `then` is called when it may, in order of asking. */
  admits(share: Share, then: () => void): boolean {
    if (this.#overdrawer === share || (this.#waiting.size === 0 && this.#hasRoomFor(share))) return true;
    this.#waiting.set(share, then);
    return false;
  }

  charge(amount: number): void {
    this.#used += amount;
  }

  refund(share: Share, amount: number): void {
    this.#used -= amount;
    this.#waiting.delete(share);
    if (this.#overdrawer === share) this.#overdrawer = undefined;
    if (this.#waiting.size > 0) queueMicrotask(() => this.#wake());
  }

  #wake(): void {
    for (const [share, then] of this.#waiting) {
      if (!this.#hasRoomFor(share)) return;
      this.#waiting.delete(share);
      then();
    }
  }

  #hasRoomFor(share: Share): boolean {
    return this.#used < this.size || (this.#overdrawer ??= share) === share;
  }
}

/** What one holder has of a budget. */
export class Share {
  #held = 0;

  constructor(readonly budget: Budget) {}

  /** Runs `take` as soon as there is room, which it must `add` to at once. A release ends the wait. */
  when(take: () => void): void {
    if (this.budget.admits(this, take)) take();
  }

  add(amount: number): void {
    this.#held += amount;
    this.budget.charge(amount);
  }

  release(): void {
    this.budget.refund(this, this.#held);
    this.#held = 0;
  }
}

interface Collector {
  /** Gets the whole body, or as soon as it is longer than the limit, what has come. */
  readonly done: (body: Buffer) => void;
  readonly waiting?: (isWaiting: boolean) => void;
}

/** Reads a body no faster than there is room for it. */
export function collect(stream: Readable, limit: number, share: Share, { done, waiting }: Collector): void {
  let chunks: Buffer[] = [];
  let size = 0;
  const finish = (): void => {
    stream.off('data', take).off('end', finish);
    done(Buffer.concat(chunks.splice(0)));
  };
  const resume = (): void => {
    waiting?.(false);
    stream.resume();
  };
  function take(chunk: Buffer): void {
    // A chunk costs far more than its bytes if they are few.
    if (chunks.push(chunk) > 1_024 && size < chunks.length * 256) chunks = [Buffer.concat(chunks)];
    if ((size += chunk.length) > limit) return finish();
    if (size <= FREE) return;
    share.add(chunk.length);
    if (share.budget.admits(share, resume)) return;
    stream.pause();
    waiting?.(true);
  }
  stream.on('data', take).on('end', finish);
}
