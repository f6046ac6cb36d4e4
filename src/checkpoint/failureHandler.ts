import { FifoQueue } from '../queues/fifoQueue.js';
import { toError } from '../results/toError.js';
import type { Input } from '../run/input.js';
import { captureScope } from '../scope/scope.js';
import { Callback } from './callbacks.js';
import type { RunCheckpoint } from './runCheckpoint.js';

/** Calls `onFailure` for each failure, in order, and no more often at once than the mapper's concurrency. */
export class FailureHandler<A> {
  /** How many calls are waiting or running. */
  size = 0;
  /** The input of each call that is waiting or running. */
  readonly #inputs = new Map<Callback, Input<A>>();
  readonly #waiting = new FifoQueue<Callback>();

  constructor(readonly checkpoint: RunCheckpoint<A>) {}

  get isFull(): boolean {
    return this.size > 0 && this.size >= this.checkpoint.run.slots.limit;
  }

  /** Whether a failure with this key, as a mapper's `key` option gives it, has yet to be dealt with. */
  hasKey(key: unknown): boolean {
    return key !== undefined && [...this.#inputs.values()].some(({ taskOptions }) => taskOptions.key === key);
  }

  add(input: Input<A>, failure: unknown): void {
    const { checkpoint } = this;
    const onFailure = checkpoint.settings.onFailure!;
    const callback: Callback = new Callback(
      'onFailure',
      input.scope ?? captureScope(),
      () => onFailure(failure as never),
      (refusal) => {
        this.#forget(callback);
        if (!refusal) return checkpoint.settle(input);
        // The calls that wait would most likely fail too, and only delay the end.
        while (this.#waiting.size > 0) this.#forget(this.#waiting.shift()!);
        checkpoint.stop(failure, toError(refusal.left));
      },
    );
    this.size = this.#inputs.set(callback, input).size;
    this.#waiting.push(callback);
  }

  /** Starts the calls that have room. */
  review(): void {
    const { run, callbacks } = this.checkpoint;
    while (this.#waiting.size > 0 && this.size - this.#waiting.size < run.slots.limit && !run.closed)
      callbacks.start(this.#waiting.shift()!);
  }

  #forget(callback: Callback): void {
    this.#inputs.delete(callback);
    this.size--;
  }
}
