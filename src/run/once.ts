import { type Attempt, BY_HAND } from '../attempt/attempt.js';
import type { TaskContext } from '../attempt/context.js';
import type { Caller } from '../cache/flight.js';
import type { Memo } from '../cache/memo.js';
import { left } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { Entry } from './entry.js';
import { KeyedIntake } from './keyedIntake.js';
import { Leader } from './leader.js';
import type { Run } from './run.js';

/** Answers an input from the cache, or has it ride with the one that is running for its key. Only the rest queue. */
export class OnceIntake<A> extends KeyedIntake<A> {
  constructor(
    run: Run<A>,
    readonly memo: Memo,
  ) {
    super(run, 1);
  }

  override add(entry: Entry<A>): void {
    super.add(entry);
    const kept = this.memo.get(entry.key);
    const leader = this.lineOf(entry.key)!.latest as OnceEntry<A> | undefined;
    if (kept) entry.end(kept.outcome);
    else if (leader?.current) leader.carry(entry as OnceEntry<A>);
  }
}

/** Its attempt waits on the cache's flight for its key, which other pipelines may share and which may outlive it. */
export class OnceEntry<A> extends Leader<A> {
  #isCurrent: (() => boolean) | undefined;

  /** Whether its result is still to come, and its key has not been deleted since its attempt began. */
  get current(): boolean {
    return !this.ended && (!this.attempt || (this.#isCurrent?.() ?? true));
  }

  override call(attempt: Attempt): unknown {
    const { queued } = (this.run.intake as OnceIntake<A>).lineOf(this.key)!;
    while (queued.size > 0) this.carry(queued.peek() as OnceEntry<A>);
    return super.call(attempt);
  }

  protected override invoke(context: TaskContext, attempt: Attempt): unknown {
    const { memo } = this.run.intake as OnceIntake<A>;
    const kept = memo.get(this.key);
    if (kept) {
      attempt.finish(kept.outcome);
      return BY_HAND;
    }
    const flight = memo.flightFor(this.key, (own) => super.invoke(withSignalOf(own, context), attempt));
    const starts = flight.attempts === 0;
    const caller: Caller = (outcome) => attempt.finish(outcome);
    this.#isCurrent = () => flight.current;
    attempt.onAbort = (error) => {
      // The attempt that started the flight keeps its slot for as long as that really runs.
      flight.leave(caller, error, starts);
      if (!starts) attempt.finish(left(error));
    };
    flight.join(caller);
    return BY_HAND;
  }

  protected shareOf(outcome: Outcome): Outcome {
    return outcome;
  }
}

const withSignalOf = (own: TaskContext, context: TaskContext): TaskContext =>
  Object.defineProperties(
    { ...context },
    { signal: { get: () => own.signal }, pool: { get: () => (context as { pool?: unknown }).pool } },
  );
