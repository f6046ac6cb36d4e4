import type { Attempt } from '../attempt/attempt.js';
import { Context, type TaskContext } from '../attempt/context.js';
import { Job } from '../attempt/job.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Memo } from './memo.js';

export type Caller = (outcome: Outcome) => void;

/** One run of a task for a key, on behalf of all who ask for that key meanwhile. */
export class Flight extends Job {
  readonly #callers = new Set<Caller>();
  #wanted = 0;
  #last: Outcome;

  /** @param retry That of the caller who starts it. A Left then ends an Observable, and retrying is left to that caller. */
  constructor(
    readonly memo: Memo,
    readonly key: unknown,
    readonly task: (context: TaskContext) => unknown,
    retry: RetryPolicy | undefined,
  ) {
    super({ runtime: memo.runtime, retry, abandonAfter: Infinity });
    this.mayRetry = false;
  }

  /** Whether new callers join it, and its value is to be stored. */
  get current(): boolean {
    return this.memo.flights.get(this.key) === this;
  }

  /** The first caller starts it. */
  join(caller: Caller): void {
    this.#callers.add(caller);
    this.#wanted++;
    if (this.attempts === 0) this.start(0, true);
  }

  /** @param listens Whether the caller is still to be told when the task has really ended. */
  leave(caller: Caller, error: TaskError, listens: boolean): void {
    if (!listens) this.#callers.delete(caller);
    if (--this.#wanted > 0 || this.ended) return;
    if (this.current) this.memo.flights.delete(this.key);
    this.cancel(error, 'abort-and-wait');
  }

  call(attempt: Attempt): unknown {
    const { task } = this;
    return task(new Context(attempt, 0, 1, 0));
  }

  override emit(value: AnyEither): void {
    this.#last = value;
  }

  wake(): void {}

  protected onDue(): void {}

  protected onEnd(final: Outcome): void {
    const outcome = final ?? this.#last;
    if (this.current) this.memo.land(this.key, outcome);
    for (const caller of this.#callers) caller(outcome);
    this.#callers.clear();
  }
}
