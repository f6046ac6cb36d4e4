import { inScopeOf, type KnownScope } from '../attempt/work.js';
import type { PausableOutput } from '../flow/pausableOutput.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { AnyEither } from '../results/either.js';
import { extrasOf, type Input, hasLeftResults } from './input.js';

/** Where a run's results go. */
export interface ResultObservers {
  readonly rights: { next(result: AnyEither): void };
  readonly lefts: { next(result: AnyEither): void };
}

/**
 * All inputs of a run that have something still to emit, from their arrival on. It keeps their results until it is
 * their turn.
 */
export class ResultQueue<A> {
  /** How many inputs have something still to emit. */
  size = 0;
  /** Whether a result is on its way down the pipe. */
  emitting = false;
  #oldest: Input<A> | undefined;
  #newest: Input<A> | undefined;
  /** How many inputs have left from in front of those that are queued. An input's `position` counts them too. */
  #gone = 0;
  /**
   * For an unordered mapper: the input of each result that is ready. The first is kept out of the queue, for usually it
   * is the only one.
   */
  #firstReady: Input<A> | undefined;
  readonly #laterReady = new FifoQueue<Input<A>>();

  constructor(
    readonly ordered: boolean,
    readonly output: PausableOutput,
    readonly observers: ResultObservers,
  ) {}

  /** The input whose result is to be emitted now, if that is ready. */
  get next(): Input<A> | undefined {
    if (!this.ordered) return this.#firstReady;
    const oldest = this.#oldest;
    return oldest?.result === undefined ? undefined : oldest;
  }

  /** How many inputs came before this one, and have not left. */
  ahead(input: Input<A>): number {
    return input.position - this.#gone;
  }

  toArray(): Input<A>[] {
    const inputs: Input<A>[] = [];
    for (let input = this.#oldest; input; input = input.newer) inputs.push(input);
    return inputs;
  }

  accept(input: Input<A>): void {
    input.position = this.#gone + this.size++;
    input.older = this.#newest;
    if (this.#newest !== undefined) this.#newest.newer = input;
    else this.#oldest = input;
    this.#newest = input;
  }

  /** Takes out an input that has nothing more to emit in its turn. Those behind it move up. */
  remove(input: Input<A>): void {
    if (!hasLeftResults(input)) this.#gone++;
    this.removeNewest(input);
  }

  /** Takes out the newest queued input. None is behind it, so no other's position changes. */
  removeNewest(input: Input<A>): void {
    if (hasLeftResults(input)) return;
    const { older, newer } = input;
    if (older !== undefined) older.newer = newer;
    else this.#oldest = newer;
    if (newer !== undefined) newer.older = older;
    else this.#newest = older;
    input.older = input.newer = undefined;
    input.position = -1;
    this.size--;
  }

  push(input: Input<A>, result: AnyEither): void {
    if (input.result !== undefined) (extrasOf(input).laterResults ??= new FifoQueue()).push(result);
    else input.result = result;
    if (this.ordered || hasLeftResults(input)) return;
    if (this.#firstReady !== undefined) this.#laterReady.push(input);
    else this.#firstReady = input;
  }

  /** Emits one result of the input. That must be `next`, or an input that has been taken out. */
  emit(input: Input<A>, scope: KnownScope): void {
    if (input === this.#firstReady) this.#firstReady = this.#laterReady.size > 0 ? this.#laterReady.shift() : undefined;
    this.emitting = true;
    if (scope === 'in-scope') this.#deliver(input);
    else inScopeOf(input, this.#deliver, this);
    this.emitting = false;
  }

  /** A promise that never settles keeps its run alive, so this lets go of the results that nobody will take. */
  clear(): void {
    for (const input of this.toArray()) this.remove(input);
    this.#firstReady = undefined;
    while (this.#laterReady.shift());
  }

  #deliver(input: Input<A>): void {
    const { result, extras } = input;
    input.result = extras?.laterResults?.shift();
    if (input.state === 'ended' && input.result === undefined) this.remove(input);
    this.output.emit(result!._tag === 'Right' ? this.observers.rights : this.observers.lefts, result!);
    if (input.result === undefined) extras?.pauser?.resumeAll();
    else extras?.pauser?.backlogChanged();
  }
}
