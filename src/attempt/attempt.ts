import type { Inlet } from '../flow/inlet.js';
import { marks, subscribingAs } from '../flow/marks.js';
import { left } from '../results/either.js';
import { cancelled, thrown, timedOut } from '../results/errors.js';
import { type Outcome, toOutcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Countdown } from '../time/countdown.js';
import type { Job } from './job.js';
import type { Connection } from './runtime.js';
import { abortReason } from './signals.js';

/** What the library's own tasks return when they will end their attempt by `finish`. */
export const BY_HAND = {};

/**
 * One call of a task. Two things happen to it, once each: it is *decided* (its outcome is known) and it is *released*
 * (it has really ended, and its slot is free). They come together, except that an abort decides a promise at once and
 * cannot end it. Such an attempt is a *straggler* until the promise settles or is abandoned.
 */
export class Attempt {
  /** When a straggler may be abandoned. */
  abandonAt: number | undefined;
  /** A pool's own note on it. */
  lease: unknown;
  /** Lets one of the library's own tasks hear of an abort without the cost of a signal. */
  onAbort: ((error: TaskError) => void) | undefined;
  abortedBy: TaskError | undefined;
  #reason: Error | undefined;
  #decided = false;
  #released = false;
  #controller: AbortController | undefined;
  #timer: Countdown | undefined;
  /** Unsubscribes from the Observable that the task returned, and ends the attempt with this outcome. */
  #endStream: ((outcome: Outcome) => void) | undefined;

  constructor(
    readonly job: Job,
    readonly slot: number,
  ) {}

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.job.keepScope();
      this.#controller = new AbortController();
      if (this.abortedBy) this.#controller.abort(this.reason);
    }
    return this.#controller.signal;
  }

  /** Why it was aborted, as one Error for all who ask. */
  get reason(): Error {
    return (this.#reason ??= abortReason(this.abortedBy!));
  }

  run(): void {
    const { job } = this;
    if (job.timeout < Infinity) this.#armTimeout();
    // A task is no part of the emission or the subscription that happens to start it.
    const { emitter, receiver } = marks;
    marks.emitter = marks.receiver = undefined;
    let returned: unknown;
    let awaited = false;
    try {
      returned = job.call(this);
      // The usual case skips `#follow`, which is too large for V8 to inline.
      if (returned instanceof Promise) {
        this.#await(returned);
        awaited = true;
      }
    } catch (cause) {
      returned = this.#failure(cause);
    }
    if (!awaited && returned !== BY_HAND) this.#follow(returned, false);
    marks.emitter = emitter;
    marks.receiver = receiver;
  }

  /** With `wait`, the outcome stays open until the task has really ended or times out. */
  abort(error: TaskError, wait: boolean): void {
    if (this.#decided) return;
    this.#decided = !wait;
    if (!wait) this.#timer?.reset();
    if (!this.abortedBy) {
      this.#signal(error);
      if (this.#endStream) this.#endStream(left(error));
      else this.#straggle();
    }
    if (!wait) this.job.decide(left(error));
    this.job.wake(false);
  }

  /** Time spent held is no part of the timeout. */
  hold(held: boolean): void {
    this.#timer?.run(!held);
  }

  /** Stops waiting for a straggler. */
  abandon(): void {
    this.job.within(() => this.#end(left(this.abortedBy), false, true));
  }

  /** Ends an attempt whose task returned {@link BY_HAND}. */
  finish(outcome?: Outcome): void {
    this.job.within(() => this.#end(outcome, false, false));
  }

  #armTimeout(): void {
    const { job } = this;
    this.#timer = new Countdown(job.spec.runtime.clock, () => {
      job.within(() => this.abort(timedOut(job.timeout), false));
    });
    this.#timer.reset(job.timeout);
    this.#timer.run();
  }

  #signal(error: TaskError): void {
    this.abortedBy = error;
    this.#controller?.abort(this.reason);
    this.onAbort?.(error);
  }

  #straggle(): void {
    if (this.#released) return;
    const { abandonAfter, runtime } = this.job.spec;
    if (abandonAfter === 0) return this.abandon();
    this.abandonAt = runtime.clock.now() + abandonAfter;
    this.job.straggle(this);
  }

  /** What an aborted task throws is taken to be its answer to the abort. */
  #failure(cause: unknown): Outcome {
    return left(this.abortedBy ?? thrown(cause));
  }

  /** Awaits, calls or subscribes to what the task returned, until an outcome is left. */
  #follow(returned: unknown, inScope: boolean): void {
    let outcome: Outcome;
    try {
      const isFunction = typeof returned === 'function';
      if (!isFunction && (typeof returned !== 'object' || returned === null)) outcome = toOutcome(returned);
      else if (typeof (returned as PromiseLike<unknown>).then === 'function') return this.#await(returned);
      else if (!isFunction && !this.job.spec.runtime.isObservable(returned)) outcome = toOutcome(returned);
      else if (this.abortedBy) outcome = left(this.abortedBy);
      else return isFunction ? this.#follow((returned as () => unknown)(), inScope) : this.#subscribe(returned);
    } catch (cause) {
      outcome = this.#failure(cause);
    }
    this.#end(outcome, inScope, false);
  }

  #await(promise: unknown): void {
    if (!this.job.spec.runtime.promisesKeepScope) this.job.keepScope();
    Promise.resolve(promise).then(
      (value) => this.#resume(value),
      (cause) => this.#resume(this.#failure(cause)),
    );
  }

  #resume(value: unknown): void {
    if (this.job.spec.runtime.promisesKeepScope) this.#follow(value, true);
    else this.#resumeWithin(value);
  }

  /** Within `#resume`, this closure would cost every call an allocation. */
  #resumeWithin(value: unknown): void {
    this.job.within(() => this.#follow(value, true));
  }

  #subscribe(observable: unknown): void {
    const { job } = this;
    const inlet: Inlet | undefined = job.openInlet();
    let connection: Connection;
    let subscribing = true;
    let ending: { outcome: Outcome } | undefined;
    // A teardown is known only once `subscribe` returns, and the slot is not free before it has run.
    const finish = (): void => {
      if (!ending || subscribing) return;
      inlet?.close();
      this.#end(ending.outcome, true, false);
    };
    const end = (outcome: Outcome): void => {
      if (ending) return;
      ending = { outcome };
      job.within(() => {
        connection.unsubscribe();
        finish();
      });
    };
    this.#endStream = end;
    job.keepScope();
    const subscribe = (): void =>
      subscribingAs(inlet, () =>
        job.spec.runtime.connect(observable, {
          open: (opened) => (connection = opened),
          next: (value) => {
            if (this.#timer?.overdue) this.#timer.expire();
            const outcome = toOutcome(value);
            if (!outcome || this.#decided) return;
            if (outcome._tag === 'Right' || !job.spec.retry) return job.emit(outcome);
            this.#signal(cancelled(outcome.left));
            end(outcome);
          },
          error: (cause) => end(this.#failure(cause)),
          complete: () => end(this.abortedBy && left(this.abortedBy)),
        }),
      );
    job.subscribe(observable as object, subscribe);
    subscribing = false;
    finish();
  }

  #end(outcome: Outcome, inScope: boolean, abandoned: boolean): void {
    if (this.#released) return;
    const decides = !this.#decided;
    this.#released = this.#decided = true;
    this.#timer?.reset();
    this.job.release(this, abandoned);
    if (decides) this.job.decide(outcome);
    this.job.wake(inScope);
  }
}
