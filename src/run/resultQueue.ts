import { ENDED, IN_SCOPE, inScopeOf, type KnownScope } from '../attempt/work.js';
import type { PausableOutput } from '../flow/pausableOutput.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { AnyEither } from '../results/either.js';
import { extrasOf, type Input, isOutOfResultQueue } from './input.js';

/** Where a run's results go. */
export interface ResultObservers {
  readonly subscriber: { next(result: AnyEither): void };
  /** Passes the Lefts on to the subscriber. */
  readonly lefts: { next(result: AnyEither): void };
}

/** Estimates how much memory a run's inputs and their results take. */
export interface InputMeter<A> {
  readonly bytes: number;
  add(input: Input<A>, value: unknown): void;
  remove(input: Input<A>): void;
}

/**
 * Lists a run's inputs from their arrival until they have nothing more to emit, and keeps their results until they can
 * be emitted. Results go out in input order if `ordered` is set, and otherwise in the order in which they became ready.
 */
export class ResultQueue<A> {
  /** How many inputs have something still to emit. */
  size = 0;
  /** True while a result is being emitted to the subscriber. */
  emitting = false;
  /** Set while the run keeps more inputs than usual. */
  meter: InputMeter<A> | undefined = undefined;
  #oldest: Input<A> | undefined;
  #newest: Input<A> | undefined;
  /**
   * How many inputs `remove` has taken out. An input's `position` minus this count is the number of inputs still ahead
   * of it.
   */
  #gone = 0;
  /**
   * An unordered mapper emits results in the order in which they became ready. `#firstReady` is the input of the first
   * such result, and `#laterReady` has the input of each later one. The first is kept apart for speed, because it is
   * usually the only one.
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

  /** How many inputs that arrived before this one are still in this queue. */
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
    this.meter?.add(input, input.value);
  }

  /** Takes an input out of this queue, and moves the later inputs up by one place, as `ahead` counts them. */
  remove(input: Input<A>): void {
    if (!isOutOfResultQueue(input)) this.#gone++;
    this.removeNewest(input);
  }

  /**
   * Takes an input out of this queue without moving any other up. That is right for the newest of the inputs that wait
   * for a slot, because none of the others is behind it.
   */
  removeNewest(input: Input<A>): void {
    if (isOutOfResultQueue(input)) return;
    const { older, newer } = input;
    if (older !== undefined) older.newer = newer;
    else this.#oldest = newer;
    if (newer !== undefined) newer.older = older;
    else this.#newest = older;
    input.older = input.newer = undefined;
    input.position = -1;
    this.size--;
    this.meter?.remove(input);
  }

  push(input: Input<A>, result: AnyEither): void {
    if (input.result !== undefined) (extrasOf(input).laterResults ??= new FifoQueue()).push(result);
    else input.result = result;
    if (isOutOfResultQueue(input)) return;
    if (this.ordered) {
      if (input !== this.#oldest) this.meter?.add(input, result);
    } else if (this.#firstReady !== undefined) this.#laterReady.push(input);
    else this.#firstReady = input;
  }

  /**
   * Emits one result of the input. The input must be the one that `next` gives, or one that has been taken out of this
   * queue.
   */
  emit(input: Input<A>, scope: KnownScope): void {
    if (input === this.#firstReady) this.#advanceReady();
    this.emitting = true;
    if (scope === IN_SCOPE) this.#deliver(input);
    else inScopeOf(input, this.#deliver, this);
    this.emitting = false;
  }

  /** Drops the results of an input that have not been emitted. */
  dropResults(input: Input<A>): void {
    if (input.result === undefined) return;
    const extras = extrasOf(input);
    const count = 1 + (extras.laterResults?.size ?? 0);
    input.result = undefined;
    delete extras.laterResults;
    if (this.ordered) return;
    const isFirst = input === this.#firstReady;
    extras.droppedResults = (extras.droppedResults ?? 0) + count - Number(isFirst);
    if (isFirst) this.#advanceReady();
  }

  /**
   * Drops all inputs and their results, once nobody will take them. A task's promise that never settles keeps its run
   * in memory, and would otherwise keep these too.
   */
  clear(): void {
    for (const input of this.toArray()) {
      this.remove(input);
      input.extras?.group?.release();
    }
    this.#firstReady = undefined;
    while (this.#laterReady.shift());
  }

  #advanceReady(): void {
    let next = this.#laterReady.shift();
    for (; next?.extras?.droppedResults; next = this.#laterReady.shift()) next.extras.droppedResults--;
    this.#firstReady = next;
  }

  #deliver(input: Input<A>): void {
    const { result, extras } = input;
    if (extras !== undefined) extras.hasEmitted = true;
    if (input.older !== undefined) this.output.isOutOfOrder = true;
    input.result = extras?.laterResults?.shift();
    if (input.state === ENDED && input.result === undefined) this.remove(input);
    this.output.emit(result!._tag === 'Right' ? this.observers.subscriber : this.observers.lefts, result!);
    if (extras === undefined) return;
    if (isOutOfResultQueue(input)) extras.group?.release();
    extras.pauser?.resumeUntilFull();
  }
}
