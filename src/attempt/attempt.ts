import { marks } from '../flow/marks.js';
import { left } from '../results/either.js';
import { cancelled, thrown, timedOut } from '../results/errors.js';
import { type Outcome, toOutcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Countdown } from '../time/countdown.js';
import { Context } from './context.js';
import type { Grant, Pausable } from './grant.js';
import type { Abortable } from './hedging.js';
import { callReturned } from './returned.js';
import type { Runtime } from './runtime.js';
import type { Straggler, Stragglers } from './stragglers.js';
import { type Consumer, Stream } from './stream.js';
import { keepScope, within, type Work } from './work.js';

/** What the library's own tasks return in place of a promise, to end their attempt without a microtask. */
export class Manual {
  constructor(readonly start: (finish: (outcome?: Outcome) => void) => void) {}
}

/** The supervisor, as its attempts see it. */
export interface Overseer<W> {
  readonly runtime: Runtime;
  readonly stragglers: Stragglers;
  call(work: W, context: Context): unknown;
  consumerFor(work: W, onHolding: (holding: boolean) => void): Consumer | undefined;
  /** @param last The last value that a consumer was given. */
  decided(work: W, attempt: Abortable, outcome: Outcome, last: Outcome): void;
  released(work: W, slot: number): void;
  /** @param current Given if the current scope is known to be this work's. */
  wake(current?: W): void;
}

/**
 * One call of a task. Two things happen to it, once each: it is *decided* (its outcome is known) and it is *released*
 * (it has really ended, and its slot is free). They come together, except that an abort decides a promise at once and
 * cannot end it. Such an attempt is a *straggler* until the promise settles or is abandoned.
 *
 * An object whose attempt ended in a plain value or promise, in no race, is used again, callbacks and all. No other is, so nothing
 * late can reach a later attempt.
 */
export class Attempt<W extends Work> implements Abortable, Pausable {
  #work: W | undefined;
  #context: Context | undefined;
  #slot = 0;
  #grant: Grant | undefined;
  #decided = true;
  #released = true;
  /** Whether `abort` is under way, and will wake the host once it has told it all. */
  #aborting = false;
  #abandoned = false;
  #countdown: Countdown | undefined;
  // Any of these rules out another use.
  #abortedBy: TaskError | undefined;
  #straggler: Straggler | undefined;
  #stream: Stream | undefined;
  #last: Outcome;
  #manual = false;

  /** @param recycle Where it puts itself when it can be used again. */
  constructor(
    readonly overseer: Overseer<W>,
    readonly recycle: (attempt: Attempt<W>) => void,
  ) {}

  get paused(): boolean {
    return this.#stream?.consumer?.inlet.holding ?? false;
  }

  resume(): void {
    this.#stream?.consumer?.inlet.liftAll();
  }

  prepare(work: W, slot: number, grant: Grant | undefined): void {
    this.#work = work;
    this.#slot = slot;
    this.#grant = grant;
    this.#decided = this.#released = false;
    this.#context = grant ? grant.contextFor(work.index, work.attempts) : new Context(work.index, work.attempts, slot);
  }

  /** Calls the task. The current scope must be the work's. */
  run(work: W): void {
    if (work.terms.timeout < Infinity) this.#startTimeout(work.terms.timeout);
    // A task is no part of the emission or the subscription that happens to start it.
    const { emitter, receiver } = marks;
    marks.emitter = marks.receiver = undefined;
    let returned: unknown;
    let awaited = false;
    try {
      this.#grant?.begin(this);
      returned = this.overseer.call(work, this.#context!);
      // The usual case skips `#unwrap`, which is too large for V8 to inline.
      if (returned instanceof Promise) {
        this.#await(returned);
        awaited = true;
      }
    } catch (cause) {
      returned = this.#failure(cause);
    }
    if (!awaited) this.#unwrap(returned, false);
    marks.emitter = emitter;
    marks.receiver = receiver;
  }

  abort(error: TaskError, wait: boolean): void {
    if (this.#decided) return;
    this.#aborting = true;
    if (!wait) {
      this.#decided = true;
      this.#countdown?.reset();
    }
    if (!this.#abortedBy) {
      this.#raise(error);
      if (this.#stream) this.#stream.end(left(error));
      else this.#straggle();
    }
    if (!wait) this.#decide(this.#work!, this.#grant, left(error));
    this.#aborting = false;
    this.overseer.wake();
  }

  #startTimeout(timeout: number): void {
    this.#countdown ??= new Countdown(this.overseer.runtime.clock, () =>
      within(this.#work!, ({ terms }) => this.abort(timedOut(terms.timeout), false)),
    );
    this.#countdown.reset(timeout);
    this.#countdown.run();
  }

  #raise(error: TaskError): void {
    this.#abortedBy = error;
    Context.abortOf(this.#context!).raise(error);
  }

  #straggle(): void {
    if (this.#released) return;
    const { clock } = this.overseer.runtime;
    const { abandonAfter } = this.#work!.terms;
    const abandon = (): void => {
      this.#abandoned = true;
      within(this.#work!, () => this.#end(left(this.#abortedBy), false));
    };
    if (abandonAfter === 0) return abandon();
    this.#straggler = { clock, abandonAt: clock.now() + abandonAfter, abandon };
    this.overseer.stragglers.add(this.#straggler);
    this.#grant?.stragglers.add(this.#straggler);
  }

  /** What an aborted task throws is taken to be its answer to the abort. */
  #failure(cause: unknown): Outcome {
    return left(this.#abortedBy ?? thrown(cause));
  }

  /**
   * Awaits, calls or subscribes to what the task returned, until an outcome is left.
   *
   * @param later Whether a promise has brought it, and not the call that started the attempt.
   */
  #unwrap(returned: unknown, later: boolean): void {
    let outcome: Outcome;
    try {
      const isFunction = typeof returned === 'function';
      if (!isFunction && (typeof returned !== 'object' || returned === null)) outcome = toOutcome(returned);
      else if (typeof (returned as PromiseLike<unknown>).then === 'function') return this.#await(returned);
      else if (returned instanceof Manual) return this.#handOver(returned);
      else if (!isFunction && !this.overseer.runtime.isObservable(returned)) outcome = toOutcome(returned);
      else if (this.#abortedBy) outcome = left(this.#abortedBy);
      else return isFunction ? this.#unwrap(callReturned(returned as () => unknown), later) : this.#subscribe(returned);
    } catch (cause) {
      outcome = this.#failure(cause);
    }
    this.#end(outcome, later);
  }

  #await(promise: unknown): void {
    if (!this.overseer.runtime.promisesKeepScope) keepScope(this.#work!);
    Promise.resolve(promise).then(this.#onValue, this.#onError);
  }

  readonly #onValue = (value: unknown): void => {
    if (this.overseer.runtime.promisesKeepScope) this.#unwrap(value, true);
    else this.#unwrapWithin(value);
  };

  readonly #onError = (cause: unknown): void => this.#onValue(this.#failure(cause));

  /** Within `#onValue`, this closure would cost every call an allocation. */
  #unwrapWithin(value: unknown): void {
    within(this.#work!, () => this.#unwrap(value, true));
  }

  #handOver(manual: Manual): void {
    this.#manual = true;
    manual.start((outcome) => within(this.#work!, () => this.#end(outcome, false)));
  }

  #subscribe(observable: object): void {
    const work = this.#work!;
    keepScope(work);
    // Time spent held is no part of the timeout.
    const consumer = this.overseer.consumerFor(work, (holding) => this.#countdown?.run(!holding));
    const stream: Stream = new Stream(work, consumer, {
      next: (value) => {
        if (this.#countdown?.overdue) this.#countdown.expire();
        const outcome = toOutcome(value);
        if (!outcome || this.#decided) return;
        const race = work.setbacks?.race;
        if (outcome._tag === 'Left' && (work.terms.retry || race?.contested)) {
          this.#raise(cancelled(outcome.left));
          return stream.end(outcome);
        }
        const answers = outcome._tag === 'Right' && !this.#last;
        this.#last = outcome;
        race?.win(this);
        if (!this.#decided) consumer?.next(outcome);
        if (answers && !this.#decided) this.#grant?.answered();
      },
      error: (cause) => stream.end(this.#failure(cause)),
      complete: () => stream.end(this.#abortedBy && left(this.#abortedBy)),
      ended: (outcome) => this.#end(consumer ? outcome : (outcome ?? this.#last), false),
    });
    this.#stream = stream;
    stream.subscribe(observable, this.overseer.runtime);
  }

  #end(outcome: Outcome, later: boolean): void {
    if (this.#released) return;
    const { overseer } = this;
    const work = this.#work!;
    const grant = this.#grant;
    const decides = !this.#decided;
    this.#decided = this.#released = true;
    this.#countdown?.reset();
    if (this.#straggler) {
      overseer.stragglers.delete(this.#straggler);
      grant?.stragglers.delete(this.#straggler);
    }
    grant?.release(this.#abandoned);
    overseer.released(work, this.#slot);
    if (decides) this.#decide(work, grant, outcome);
    if (!this.#abortedBy && !this.#stream && !this.#manual && !work.terms.hedge) {
      this.#work = this.#context = this.#grant = undefined;
      this.recycle(this);
    }
    if (!this.#aborting) overseer.wake(later ? work : undefined);
  }

  #decide(work: W, grant: Grant | undefined, outcome: Outcome): void {
    grant?.decided(outcome, this.#last);
    this.overseer.decided(work, this, outcome, this.#last);
  }
}
