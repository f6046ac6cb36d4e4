import type { Runtime } from '../attempt/runtime.js';
import { type AnyEither, left } from '../results/either.js';
import type { Failure } from '../results/types.js';
import { extrasOf, type Input } from './input.js';
import type { Output } from './output.js';
import type { Plan } from './plan.js';

/** Turns what tasks give into results, and tells `onSettled` how each input ended. */
export class Results<A> {
  #closed = false;
  readonly #timed: boolean;

  /** @param onFailure Told of a failure at once. Its Left may come out much later. */
  constructor(
    readonly plan: Plan<A>,
    readonly runtime: Runtime,
    readonly output: Output<A>,
    readonly onFailure: ((failure: unknown) => void) | undefined,
  ) {
    this.#timed = plan.settings.onSettled !== undefined;
  }

  arrived(input: Input<A>): void {
    if (this.#timed) extrasOf(input).arrivedAt = this.runtime.clock.now();
  }

  started(input: Input<A>): void {
    if (this.#timed) extrasOf(input).startedAt ??= this.runtime.clock.now();
  }

  give(input: Input<A>, value: AnyEither): void {
    if (value._tag === 'Left') this.#fail(input, value.left);
    else if (!this.#closed) this.output.push(input, value);
  }

  ended(input: Input<A>): void {
    if (!input.result) this.output.remove(input);
    if (this.#timed) this.#report(input);
  }

  /** Nobody takes results any more. */
  close(): void {
    this.#closed = true;
  }

  #fail(input: Input<A>, error: unknown): void {
    if (this.#timed) extrasOf(input).failure = { error };
    if (error && error === this.plan.skipped) return;
    const failure: Failure<A, unknown> = { input: input.value, index: input.index, attempts: input.attempts, error };
    if (!this.#closed) this.output.push(input, left(failure));
    this.onFailure?.(failure);
  }

  #report({ value: input, index, attempts, extras = {} }: Input<A>): void {
    const now = this.runtime.clock.now();
    const { arrivedAt, startedAt = now, failure } = extras;
    // A Left that only passed through is no input of this mapper's.
    if (arrivedAt === undefined) return;
    const settlement = { input, index, attempts, waited: startedAt - arrivedAt, duration: now - startedAt, ...failure };
    this.runtime.notify(this.plan.settings.onSettled!, settlement);
  }
}
