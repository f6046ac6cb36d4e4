import { currentCall } from '../flow/currentCall.js';
import { left } from '../results/either.js';
import { cancelled, thrown, timedOut } from '../results/errors.js';
import { type Outcome, toOutcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Countdown } from '../time/countdown.js';
import { AttemptContext } from './context.js';
import type { Lease, PausableAttempt } from './lease.js';
import type { Abortable } from './hedging.js';
import type { WorkOwner } from './workOwner.js';
import { callReturned, ManualCompletion, toPromise } from './returned.js';
import type { Runtime } from './runtime.js';
import type { LingeringAttempt, LingeringAttempts } from './lingering.js';
import { TaskSubscription } from './taskSubscription.js';
import { callsOf, keepScope, inScopeOf, type Work } from './work.js';

/** The supervisor, as its attempts see it. */
export interface AttemptSupervisor<W extends Work> {
  readonly stragglers: LingeringAttempts;
  released(work: W, attempt: Attempt<W>, reusable: boolean): void;
  /** @param last The last value that a consumer was given. */
  decided(work: W, attempt: Abortable, outcome: Outcome, last: Outcome, grant: Lease | undefined): void;
}

/** What became of an attempt that did not simply return, resolve or reject. */
interface Interruption {
  stream?: TaskSubscription;
  abortedBy?: TaskError;
  straggler?: LingeringAttempt;
  abandoned?: boolean;
  decidedByAbort?: boolean;
  /** Set during `abort`, which may end it on the way, and drains the host only once it has told it all. */
  abortWillDrain?: boolean;
}

/**
 * One call of a task. Two things happen to it, once each: it is *decided* (its outcome is known) and it is *released*
 * (it has really ended, and its slot is free). They come together, except that an abort decides a promise at once and
 * cannot end it. Such an attempt is a *straggler* until the promise settles or is abandoned.
 *
 * An object that has no `Course` and is in no race serves its slot's next attempt too, callbacks and all. No other
 * does, so nothing late can reach a later attempt.
 */
export class Attempt<W extends Work> implements Abortable, PausableAttempt {
  /** These are set from its start until it is released. */
  #work: W | undefined;
  #context: AttemptContext | undefined;
  #grant: Lease | undefined;
  #course: Interruption | undefined;
  #countdown: Countdown | undefined;

  constructor(
    readonly slotNumber: number,
    readonly overseer: AttemptSupervisor<W>,
    readonly host: WorkOwner<W>,
    readonly runtime: Runtime,
  ) {}

  get paused(): boolean {
    return this.#course?.stream?.consumer?.pauser.isPausing ?? false;
  }

  resume(): void {
    this.#course?.stream?.consumer?.pauser.resumeAll();
  }

  /** @param inScope Whether the current scope is known to be the work's. */
  start(work: W, grant: Lease | undefined, inScope: boolean): void {
    const { index } = work;
    const calls = callsOf(work);
    this.#work = work;
    this.#grant = grant;
    this.#context =
      grant === undefined ? new AttemptContext(index, calls, this.slotNumber) : grant.contextFor(index, calls);
    if (inScope) this.#call(work);
    else inScopeOf(work, this.#call, this);
  }

  #call(work: W): void {
    if (work.terms.timeout < Infinity) this.#startTimeout(work.terms.timeout);
    // A task is no part of the emission or the subscription that happens to start it.
    const { emitter, receiver } = currentCall;
    currentCall.emitter = currentCall.receiver = undefined;
    let returned: unknown;
    try {
      this.#grant?.begin(this);
      returned = this.host.call(work, this.#context!);
    } catch (cause) {
      returned = this.#failure(cause);
    }
    this.#unwrap(returned, false);
    currentCall.emitter = emitter;
    currentCall.receiver = receiver;
  }

  abort(error: TaskError, wait: boolean): void {
    const [work, grant] = [this.#work, this.#grant];
    if (!work || this.#course?.decidedByAbort) return;
    const course = (this.#course ??= {});
    course.abortWillDrain = true;
    course.decidedByAbort = !wait;
    if (!wait) this.#countdown?.reset();
    if (!course.abortedBy) {
      this.#raise(course, error);
      if (course.stream) course.stream.end(left(error));
      else if (this.#work) this.#straggle(work, course);
    }
    if (!wait) this.#decide(work, grant, left(error));
    course.abortWillDrain = false;
    this.host.drain();
  }

  #startTimeout(timeout: number): void {
    this.#countdown ??= new Countdown(this.runtime.clock, () =>
      inScopeOf(this.#work!, ({ terms }) => this.abort(timedOut(terms.timeout), false)),
    );
    this.#countdown.start(timeout);
  }

  #raise(course: Interruption, error: TaskError): void {
    course.abortedBy = error;
    AttemptContext.abortOf(this.#context!).raise(error);
  }

  #straggle(work: W, course: Interruption): void {
    const { clock } = this.runtime;
    const { abandonAfter } = work.terms;
    const abandon = (): void => {
      course.abandoned = true;
      inScopeOf(work, () => this.#end(left(course.abortedBy), false));
    };
    if (abandonAfter === 0) return abandon();
    course.straggler = { clock, abandonAt: clock.now() + abandonAfter, abandon };
    // A mapper and its pool each watch it. For a pool's own call, these two are one.
    this.overseer.stragglers.add(course.straggler);
    this.#grant?.stragglers.add(course.straggler);
  }

  /** What an aborted task throws is taken to be its answer to the abort. */
  #failure(cause: unknown): Outcome {
    return left(this.#course?.abortedBy ?? thrown(cause));
  }

  /**
   * Awaits, calls or subscribes to what the task returned, until an outcome is left.
   *
   * @param later Whether a promise has brought it, and not the call that started the attempt.
   */
  #unwrap(returned: unknown, later: boolean): void {
    let outcome: Outcome;
    try {
      if (typeof returned === 'object' ? returned !== null : typeof returned === 'function') {
        if (typeof (returned as PromiseLike<unknown>).then === 'function') return this.#await(returned);
        if (this.#pursue(returned as object, later)) return;
      }
      outcome = toOutcome(returned);
    } catch (cause) {
      outcome = this.#failure(cause);
    }
    this.#end(outcome, later);
  }

  #await(promise: unknown): void {
    if (this.runtime.promisesLoseScope && this.#work) keepScope(this.#work);
    toPromise(promise).then(this.#onValue, this.#onError);
  }

  readonly #onValue = (value: unknown): void => {
    if (this.runtime.promisesLoseScope) this.#unwrapWithin(value);
    else this.#unwrap(value, true);
  };

  readonly #onError = (cause: unknown): void => this.#onValue(this.#failure(cause));

  /** Within `#onValue`, this closure would cost every call an allocation. */
  #unwrapWithin(value: unknown): void {
    if (this.#work) inScopeOf(this.#work, () => this.#unwrap(value, true));
  }

  /** Says whether what the task returned leads on to its outcome, and is not that itself. */
  #pursue(returned: object, later: boolean): boolean {
    const abortedBy = this.#course?.abortedBy;
    const isFunction = typeof returned === 'function';
    if (returned instanceof ManualCompletion) this.#handOver(returned);
    else if (!isFunction && !this.runtime.isObservable(returned)) return false;
    else if (abortedBy) this.#end(left(abortedBy), later);
    else if (isFunction) this.#unwrap(callReturned(returned as () => unknown), later);
    else this.#subscribe(returned);
    return true;
  }

  #handOver(manual: ManualCompletion): void {
    const work = this.#work;
    this.#course ??= {};
    manual.start((outcome) => work && inScopeOf(work, () => this.#end(outcome, false)));
  }

  #subscribe(observable: object): void {
    const work = this.#work!;
    const course = (this.#course ??= {});
    const isOpen = (): boolean => this.#work !== undefined && !course.decidedByAbort;
    keepScope(work);
    // Time spent held is no part of the timeout.
    const consumer = this.host.consumerFor?.(work, observable, (holding) => this.#countdown?.run(!holding));
    const stream = (course.stream = new TaskSubscription(work, consumer, (outcome) => this.#end(outcome, false)));
    stream.subscribe(observable, this.runtime, {
      next: (value) => {
        if (this.#countdown?.overdue) this.#countdown.expire();
        const outcome = toOutcome(value);
        if (!outcome || !isOpen()) return;
        const race = work.retryState?.race;
        if (outcome._tag === 'Left' && (work.terms.retry || race?.contested)) {
          this.#raise(course, cancelled(outcome.left));
          return stream.end(outcome);
        }
        const answers = outcome._tag === 'Right' && !stream.last;
        stream.last = outcome;
        race?.win(this);
        if (isOpen()) consumer?.next(outcome);
        if (answers && isOpen()) this.#grant?.answered();
      },
      error: (cause) => stream.end(this.#failure(cause)),
      complete: () => stream.end(course.abortedBy && left(course.abortedBy)),
    });
  }

  #end(outcome: Outcome, later: boolean): void {
    const work = this.#work;
    if (work === undefined) return;
    const grant = this.#grant;
    const course = this.#course;
    this.#work = this.#context = this.#grant = undefined;
    this.#countdown?.reset();
    if (course?.straggler !== undefined) {
      this.overseer.stragglers.delete(course.straggler);
      grant?.stragglers.delete(course.straggler);
    }
    grant?.release(course?.abandoned ?? false);
    // From here on, this object may be serving another attempt.
    this.overseer.released(work, this, course === undefined);
    if (course?.decidedByAbort !== true) this.#decide(work, grant, outcome);
    if (course?.abortWillDrain !== true) this.host.drain(later ? work : undefined);
  }

  #decide(work: W, grant: Lease | undefined, outcome: Outcome): void {
    const last = this.#course?.stream?.last;
    grant?.decided(outcome, last);
    this.overseer.decided(work, this, outcome, last, grant);
  }
}
