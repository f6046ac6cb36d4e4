import type { Left } from 'fp-ts/lib/Either.js';
import type { Inlet } from '../flow/inlet.js';
import { type AnyEither, left } from '../results/either.js';
import { rejected, thrown } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { captureScope, type Scope } from '../scope/scope.js';
import type { Timer } from '../time/clock.js';
import { Attempt } from './attempt.js';
import { Backoff, isTimed, type RetryPolicy } from './retry.js';
import type { Runtime } from './runtime.js';
import type { Tracker } from './tracker.js';

/** What a stop does to a running task: abort and report it at once, abort it and await its end, or let it finish. */
export type StopMode = 'abort' | 'abort-and-wait' | 'finish';

export interface JobSpec {
  readonly runtime: Runtime;
  readonly retry: RetryPolicy | undefined;
  readonly abandonAfter: number;
}

function runAttempt(this: Job): void {
  this.attempt!.run();
}

/**
 * A task's life from being accepted to its one ending: the wait, the attempts and the backoffs between them. A
 * subclass says where slots come from and where outcomes go. Its methods only record state; `wake` acts on it.
 */
export abstract class Job {
  // Fields that come and go are set from the start, here and in `Entry`, so that all jobs of a kind have one shape.
  attempts = 0;
  /** Attempts that are not yet released. There are several only while stragglers run beside a retry. */
  running = 0;
  ended = false;
  mayRetry = true;
  timeout = Infinity;
  /** The attempt that is not yet decided. */
  attempt: Attempt | undefined = undefined;
  /** Set if it runs on a pool. */
  tracker: Tracker | undefined = undefined;
  /** The receiver that may pause the task's Observable. */
  inlet: Inlet | undefined = undefined;
  #scope: Scope | undefined;
  /** Bounds the wait for the first attempt, or times the backoff before another. */
  #timer: Timer | undefined;
  #backoff: Backoff | undefined;
  #startedAt = 0;

  constructor(readonly spec: JobSpec) {}

  /** Calls the task. */
  abstract call(attempt: Attempt): unknown;
  /** Acts on what was recorded. `inScope` says that this job's scope is known to be the current one. */
  abstract wake(inScope: boolean): void;
  /** A delay or a backoff is over. */
  protected abstract onDue(): void;
  protected abstract onEnd(outcome: Outcome): void;

  /** The task's Observable is about to be subscribed. Returns the receiver that may pause it. */
  openInlet(): Inlet | undefined {
    return undefined;
  }

  /** Calls `subscribe`, which subscribes to the task's Observable. */
  subscribe(_observable: object, subscribe: () => void): void {
    subscribe();
  }

  /** The task's Observable gave a value, and goes on. */
  emit(value: AnyEither): void {
    if (this.tracker) this.tracker.last = value;
  }

  /** An aborted attempt runs on. */
  straggle(attempt: Attempt): void {
    this.tracker?.straggle(attempt);
  }

  /** Call this, in the caller's scope, as soon as the job has to wait for anything. */
  keepScope(): void {
    this.#scope ??= captureScope();
  }

  within(action: (this: this) => void): void {
    if (this.#scope) this.#scope.runInAsyncScope(action, this);
    else action.call(this);
  }

  /** Rejects the job unless it starts in time. */
  limitWait(maxWait: number): void {
    this.#after(maxWait, () => this.end(left(rejected('waited-too-long'))));
  }

  stopWaiting(): void {
    this.#timer?.cancel();
  }

  postpone(delay: number): void {
    this.#after(delay, () => {
      this.tracker?.queue();
      this.onDue();
    });
  }

  /** @param inScope Whether this job's scope is known to be the current one. */
  start(slot: number, inScope: boolean): void {
    const { retry, runtime } = this.spec;
    this.stopWaiting();
    this.attempts++;
    this.running++;
    if (retry && isTimed(retry)) this.#startedAt = runtime.clock.now();
    this.attempt = new Attempt(this, slot);
    if (inScope) this.attempt.run();
    else this.within(runAttempt);
  }

  cancel(error: TaskError, mode: StopMode): void {
    this.mayRetry = false;
    this.within(() => {
      if (!this.attempt) this.end(left(error));
      else if (mode !== 'finish') this.attempt.abort(error, mode === 'abort-and-wait');
    });
  }

  release(attempt: Attempt, abandoned: boolean): void {
    this.running--;
    this.tracker?.release(attempt, abandoned);
  }

  /** Takes an attempt's outcome, and backs off or ends. */
  decide(outcome: Outcome): void {
    this.attempt = undefined;
    this.tracker?.decide(outcome);
    if (outcome?._tag === 'Left' && this.mayRetry && this.spec.retry) this.#backOff(outcome, this.spec.retry);
    else this.end(outcome);
  }

  end(outcome: Outcome): void {
    if (this.ended) return;
    this.ended = true;
    this.stopWaiting();
    this.tracker?.end(outcome);
    this.onEnd(outcome);
  }

  #backOff(failure: Left<unknown>, retry: RetryPolicy): void {
    try {
      const delay = (this.#backoff ??= new Backoff(retry, this.spec.runtime)).next(failure.left, this.#startedAt);
      // The policy's callbacks may have cancelled the job.
      if (delay !== undefined && this.mayRetry) {
        this.tracker?.backOff(failure.left, delay);
        return this.postpone(delay);
      }
    } catch (cause) {
      failure = left(thrown(cause));
    }
    this.end(failure);
  }

  #after(delay: number, record: () => void): void {
    this.#timer = this.spec.runtime.clock.after(delay, () =>
      this.within(() => {
        record();
        this.wake(true);
      }),
    );
  }
}
