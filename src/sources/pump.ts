import type { Subscriber } from 'rxjs';
import { toPromise } from '../attempt/returned.js';
import { PullSourceOutput } from '../flow/pullSourceOutput.js';
import { noteIfEarly } from '../rx/lateSubscribers.js';
import { captureScope } from '../scope/scope.js';
import type { Turns } from '../time/turns.js';
import type { Cursor, Step } from './cursor.js';
import type { Reading } from './spent.js';

/** Passes a cursor's values to one subscriber, for as long as nobody holds it. */
export class Pump<A> {
  readonly valve: PullSourceOutput;
  /** Whether a read, or the emission of its value, is in progress. */
  #busy = false;
  /** Whether the source's own code is running: a generator cannot be closed from inside. */
  #inside = false;
  #ended = false;

  constructor(
    observable: object,
    readonly cursor: Cursor<A>,
    readonly reading: Reading,
    readonly subscriber: Subscriber<A>,
    readonly turns: Turns | undefined,
  ) {
    const scope = captureScope();
    // A hold is lifted by whoever made room, and their scope is not this subscriber's.
    this.valve = new PullSourceOutput(observable, subscriber, () => this.#busy || scope.runInAsyncScope(this.#read));
    this.valve.resumable = cursor.resumable ? reading.history : undefined;
  }

  start(): void {
    this.subscriber.add(() => this.#close());
    this.#read();
    noteIfEarly(this.valve);
  }

  readonly #read = (): void => {
    const { subscriber, valve } = this;
    this.#busy = true;
    try {
      while (!valve.held && !subscriber.closed && !this.#ended) {
        if (this.turns?.mustYield(this.#read) === true) return;
        const step = this.#next();
        if (this.cursor.async) return void toPromise(step).then(this.#arrive, this.#fail);
        this.#take(step as Step<A>);
      }
    } catch (error) {
      this.#fail(error);
    }
    this.#busy = false;
  };

  #next(): Step<A> | PromiseLike<Step<A>> {
    this.#inside = true;
    try {
      return this.cursor.iterator.next();
    } finally {
      this.#inside = false;
      if (this.subscriber.closed) this.#close();
    }
  }

  readonly #arrive = (step: Step<A>): void => {
    try {
      this.#take(step);
    } catch (error) {
      this.#fail(error);
    }
    this.#read();
  };

  #take(step: Step<A>): void {
    const { subscriber, valve } = this;
    if (subscriber.closed) return;
    if (step.done) return this.#complete();
    if (valve.emitted === 0) this.reading.firstValue();
    valve.emit(subscriber, step.value);
  }

  #complete(): void {
    this.reading.end();
    this.#ended = true;
    this.valve.complete(this.subscriber);
  }

  readonly #fail = (error: unknown): void => {
    this.#ended = true;
    if (this.subscriber.closed) return;
    this.reading.cut(error);
    this.subscriber.error(error);
  };

  #close(): void {
    const { cursor } = this;
    this.turns?.cancel();
    if (!this.#ended && cursor.closable) this.reading.cut();
    // Nobody is subscribed any more who could be told of a failure to clean up.
    if (!this.#inside) new Promise((resolve) => resolve(cursor.close(!this.#ended))).catch(() => {});
  }
}
