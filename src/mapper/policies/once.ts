import { AttemptContext, type TaskContext } from '../../attempt/context.js';
import { ManualCompletion } from '../../attempt/returned.js';
import type { Caller, Flight } from '../../cache/flight.js';
import type { Memo } from '../../cache/memo.js';
import { left } from '../../results/either.js';
import type { Outcome } from '../../results/outcome.js';
import type { Input } from '../../run/input.js';
import type { RunControls, RunPlan, QueuePolicy } from '../../run/plan.js';
import { oneByKey } from './keys.js';

/**
 * Answers an input from the cache, or has it follow the one that is running for its key. Only the rest queue. An
 * attempt waits on the cache's flight for its key, which other pipelines may share and which may outlive it.
 */
export function onceByKey<A>(
  run: RunControls<A>,
  plan: Pick<RunPlan<A>, 'task' | 'settings'>,
  memo: Memo,
): QueuePolicy<A> {
  const { task, settings } = plan;
  const keys = oneByKey<A>();
  const flights = new Map<Input<A>, Flight>();

  /** Whether its result is still to come, and its key has not been deleted since its attempt began. */
  function isCurrent(leader: Input<A>): boolean {
    const flight = leader.state === 'running' ? flights.get(leader) : undefined;
    return leader.state !== 'ended' && (!flight || memo.isCurrent(flight));
  }

  function wait(input: Input<A>, context: AttemptContext, finish: Caller): void {
    const kept = memo.get(input.key);
    if (kept) return finish(kept.outcome);
    const flight = memo.flightFor(
      input.key,
      (own) => task(input.value, new FlightContext(own, context)),
      settings.retry,
    );
    const starts = flight.attempts === 0;
    flights.set(input, flight);
    AttemptContext.abortOf(context).listen((error) => {
      // The attempt that started the flight keeps its slot for as long as that really runs.
      memo.leave(flight, finish, error, starts);
      if (!starts) finish(left(error));
    });
    memo.join(flight, finish);
  }

  return {
    ...keys,
    add(input) {
      keys.add(input);
      const [kept, leader] = [memo.get(input.key), keys.latestLike(input)];
      if (kept) run.end(input, kept.outcome);
      // Followers take room too. One that finds none stays in the queue, to overflow from there.
      else if (leader && isCurrent(leader) && !run.mustOverflow(input)) run.follow(leader, input);
    },
    release(input) {
      flights.delete(input);
      keys.release(input);
    },
    gatherFollowers(leader) {
      for (let input; (input = keys.firstLike(leader));) run.follow(leader, input);
    },
    call: (input, context) => new ManualCompletion((finish) => wait(input, context, finish)),
    outcomesFor: (outcome, count) => Array<Outcome>(count).fill(outcome),
  };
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
