import { inScopeOf } from '../attempt/work.js';
import type { PausableOutput } from '../flow/pausableOutput.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { AnyEither } from '../results/either.js';
import { extrasOf, type Input, hasLeftResults } from './input.js';

/** Where results go. */
export interface ResultObservers {
  readonly rights: { next(result: AnyEither): void };
  readonly lefts: { next(result: AnyEither): void };
}

/** The inputs that have something still to emit, and the order in which their results go out. */
export class ResultQueue<A> {
  /** How many there are. */
  size = 0;
  /** Whether a result is on its way down the pipe. */
  emitting = false;
  #oldest: Input<A> | undefined;
  #newest: Input<A> | undefined;
  /** How many have left ahead of those that are queued. */
  #gone = 0;
  /** Without an order: an input for each result that is ready. Mostly there is just one. */
  #firstReady: Input<A> | undefined;
  readonly #laterReady = new FifoQueue<Input<A>>();

  constructor(
    readonly ordered: boolean,
    readonly output: PausableOutput,
    readonly observers: ResultObservers,
  ) {}

  /** Whose result is to be emitted now. */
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

  /**
   * The input has nothing more to emit in its turn.
   *
   * @param behindAll Whether it is the newest that is queued, so that its going moves no other up.
   */
  remove(input: Input<A>, behindAll = false): void {
    if (hasLeftResults(input)) return;
    const { older, newer } = input;
    if (older !== undefined) older.newer = newer;
    else this.#oldest = newer;
    if (newer !== undefined) newer.older = older;
    else this.#newest = older;
    input.older = input.newer = undefined;
    input.position = -1;
    this.size--;
    if (!behindAll) this.#gone++;
  }

  push(input: Input<A>, result: AnyEither): void {
    if (input.result !== undefined) (extrasOf(input).laterResults ??= new FifoQueue()).push(result);
    else input.result = result;
    if (this.ordered || hasLeftResults(input)) return;
    if (this.#firstReady !== undefined) this.#laterReady.push(input);
    else this.#firstReady = input;
  }

  /**
   * Emits a result of `next`, or of an input that has left.
   *
   * @param inScope Whether the current scope is known to be the input's.
   */
  emit(input: Input<A>, inScope: boolean): void {
    if (input === this.#firstReady) this.#firstReady = this.#laterReady.size > 0 ? this.#laterReady.shift() : undefined;
    this.emitting = true;
    if (inScope) this.#deliver(input);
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
