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
    // Riders take room too. One that finds none stays in the queue, to overflow from there.
    else if (leader?.current && (entry.pausable || !this.run.overfull)) leader.carry(entry as OnceEntry<A>);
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
    const task = (own: TaskContext): unknown => super.invoke(new FlightContext(own, context), attempt);
    const flight = memo.flightFor(this.key, task, this.run.retry);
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

/** The context of the attempt that started a flight, with the flight's own signal. */
class FlightContext implements TaskContext {
  declare readonly index: number;
  declare readonly attempt: number;
  declare readonly slot: number;
  readonly #flight: TaskContext;
  readonly #starter: TaskContext & { readonly pool?: unknown };

  constructor(flight: TaskContext, starter: TaskContext) {
    Object.assign(this, starter);
    this.#flight = flight;
    this.#starter = starter;
  }

  get signal(): AbortSignal {
    return this.#flight.signal;
  }

  get pool(): unknown {
    return this.#starter.pool;
  }
}
