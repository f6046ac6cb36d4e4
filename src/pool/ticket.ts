import type { Attempt } from '../attempt/attempt.js';
import type { TaskContext } from '../attempt/context.js';
import type { Job } from '../attempt/job.js';
import type { Tracker } from '../attempt/tracker.js';
import type { Place } from '../queues/queue.js';
import type { Outcome } from '../results/outcome.js';
import { LeaseContext } from './context.js';
import type { Dispatcher } from './dispatcher.js';
import type { Lease } from './lease.js';
import type { TaskEnding, TaskSnapshot } from './reports.js';

type State = TaskSnapshot['state'];

/** What a task asks of a pool, and what to call it. */
export interface Terms {
  readonly name: string;
  readonly priority: number;
  readonly weight: number;
  readonly cost: number;
}

const ENDINGS = /* @__PURE__ */ new Map<unknown, TaskEnding>([
  ['TimedOut', 'timedOut'],
  ['Cancelled', 'cancelled'],
  ['Superseded', 'cancelled'],
  ['Rejected', 'rejected'],
]);

const endingOf = (outcome: Outcome): TaskEnding =>
  outcome?._tag === 'Left' ? (ENDINGS.get((outcome.left as { _tag?: unknown } | null)?._tag) ?? 'failed') : 'succeeded';

/** A pool's record of one job, be it a call or a mapper's input. It keeps the ledger, and gives back the leases. */
export class Ticket implements Tracker {
  last: Outcome;
  /** The lease of its latest attempt. */
  lease: Lease | undefined;
  readonly #id: number;
  readonly #place: Place<Ticket>;
  #state: State | undefined;
  #queuedAt: number | undefined;
  #startedAt: number | undefined;

  constructor(
    readonly pool: Dispatcher,
    readonly job: Job,
    readonly terms: Terms,
    delayed: boolean,
  ) {
    this.#id = pool.ledger.totals.submitted++;
    this.#place = pool.ledger.open.push(this);
    if (delayed) this.#enter('delayed');
    else this.queue();
  }

  get mayPause(): boolean {
    return !this.pool.stall.broken;
  }

  queue(): void {
    const { ledger } = this.pool;
    this.#enter('queued');
    this.#queuedAt = this.#stamp();
    if (ledger.observed) ledger.publish({ type: 'queue', ...this.snapshot() });
  }

  begin(attempt: Attempt, index: number): TaskContext {
    const lease = (attempt.lease = this.lease!);
    lease.attempt = attempt;
    this.last = undefined;
    this.ride();
    const { resource } = lease.seat;
    if (resource?.failed) throw resource.value;
    return new LeaseContext(attempt, index, lease);
  }

  ride(): void {
    const { ledger } = this.pool;
    this.#enter('running');
    this.#startedAt = this.#stamp();
    if (ledger.observed) ledger.publish({ type: 'start', ...this.snapshot(this.#startedAt) });
  }

  decide(outcome: Outcome): void {
    if (this.lease!.inFlight > 0) this.pool.limit.sample(this.lease!, outcome ?? this.last);
  }

  backOff(error: unknown, delay: number): void {
    const { ledger } = this.pool;
    ledger.totals.retried++;
    if (ledger.observed) ledger.publish({ type: 'retry', ...this.snapshot(), error, delay });
    this.#enter('delayed');
  }

  straggle(attempt: Attempt): void {
    this.pool.stragglers.add(attempt);
  }

  release(attempt: Attempt, abandoned: boolean): void {
    if (attempt.abandonAt !== undefined) this.pool.stragglers.delete(attempt);
    if (abandoned) this.pool.ledger.totals.abandoned++;
    this.pool.release(attempt.lease as Lease, abandoned);
  }

  end(final: Outcome): void {
    const { ledger } = this.pool;
    const last = final ?? this.last;
    const outcome = endingOf(last);
    ledger.totals[outcome]++;
    if (ledger.observed) {
      ledger.remember({ ...this.snapshot(), outcome, ...(last?._tag === 'Left' && { error: last.left }) });
    }
    this.#enter(undefined);
    ledger.open.remove(this.#place);
  }

  snapshot(now = this.#stamp()): TaskSnapshot {
    const { name, priority, weight } = this.terms;
    const state = this.#state!;
    const slot = state === 'running' ? this.lease?.seat.slot : undefined;
    let waited = 0;
    let duration = 0;
    if (now !== undefined && state !== 'delayed') {
      const since = this.pool.ledger.observedSince ?? now;
      const startedAt = state === 'running' ? (this.#startedAt ?? since) : now;
      waited = Math.max(0, startedAt - (this.#queuedAt ?? since));
      duration = now - startedAt;
    }
    return { id: this.#id, name, state, attempts: this.job.attempts, priority, weight, slot, waited, duration };
  }

  #stamp(): number | undefined {
    return this.pool.ledger.observed ? this.pool.runtime.clock.now() : undefined;
  }

  #enter(state: State | undefined): void {
    const { ledger } = this.pool;
    if (this.#state === 'queued') ledger.queued--;
    else if (this.#state === 'delayed') ledger.delayed--;
    this.#state = state;
    if (state === 'queued') ledger.queued++;
    else if (state === 'delayed') ledger.delayed++;
  }
}
