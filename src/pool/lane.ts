import type { StopMode } from '../attempt/job.js';
import { marks, type Receiver } from '../flow/marks.js';
import { valueFor } from '../options/check.js';
import type { Place } from '../queues/queue.js';
import { left } from '../results/either.js';
import { rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { Entry } from '../run/entry.js';
import type { Gate, Rider } from '../run/gate.js';
import type { Run } from '../run/run.js';
import type { Dispatcher } from './dispatcher.js';
import type { Family } from './family.js';
import type { Lease } from './lease.js';
import type { Claim, Epoch } from './line.js';
import { type Terms, Ticket } from './ticket.js';

class InputTerms implements Terms {
  constructor(
    readonly entry: Entry<unknown>,
    readonly priority: number,
    readonly weight: number,
    readonly cost: number,
  ) {}

  get name(): string {
    return `${this.entry.run.plan.task.name || 'anonymous'}[${this.entry.index}]`;
  }
}

const lanesByInlet = /* @__PURE__ */ new WeakMap<Receiver, Lane>();

/**
 * One mapper's use of a pool. Its inputs queue in its own intake, and it has one claim in the pool's line, for
 * whichever is next. After each start it goes to the back, so pipelines take turns however long their backlogs are.
 */
export class Lane implements Gate, Claim {
  readonly kind = 'task';
  readonly run: Run<unknown>;
  priority = 0;
  weight = 1;
  cost = 1;
  /** Set whenever it joins the line. */
  epoch!: Epoch;
  place: Place<Claim> | undefined;
  loan: Place<Claim> | undefined;
  /** The next stage on the same pool, and how many lanes have this one as theirs. */
  readonly #downstream: Lane | undefined;
  #upstreams = 0;
  #newcomers = 0;
  #stopped = false;
  readonly #family: Family | undefined;

  constructor(
    readonly pool: Dispatcher,
    public parent: Lease | undefined,
    readonly rider: Rider,
  ) {
    const run = (this.run = rider.run);
    this.#family = parent?.family.branch((reason) => rider.stop(reason));
    run.limit = run.settings.concurrency ?? pool.limit.value;
    pool.lanes.add(this);
    lanesByInlet.set(run.inlet, this);
    for (let inlet = run.inlet.outer; inlet && !this.#downstream; inlet = inlet.outer) {
      const lane = lanesByInlet.get(inlet);
      if (lane?.pool === pool) this.#downstream = lane;
    }
    if (this.#downstream) this.#downstream.#upstreams++;
  }

  get crowded(): boolean {
    return this.pool.ledger.queued >= this.pool.settings.maxQueued;
  }

  admit(entry: Entry<unknown>): void {
    const { pool } = this;
    const { weight, cost } = this.run.settings;
    const terms = new InputTerms(entry, entry.priority, valueFor(weight, entry.input), valueFor(cost, entry.input));
    if (entry.ended) return;
    entry.tracker = new Ticket(pool, entry, terms, false);
    this.#newcomers++;
    pool.pace.check(terms.cost);
    if (!pool.shutdown.refuses(this.parent)) return;
    entry.end(left(rejected('closed')));
    // It reads on only for the results of earlier stages. A pull source beside them could keep it turning for ever.
    if (marks.emitter?.origin || this.#upstreams === 0) this.rider.stopReading();
  }

  overflows(): boolean {
    this.#newcomers = Math.min(this.#newcomers, this.run.queued.size);
    if (this.#newcomers > 0 && this.#overfull()) {
      // The pool may yet start it, once it has served those ahead or made a resource.
      this.pool.drain();
      if (this.pool.next() === this) {
        this.turn();
        return false;
      }
      if (this.#overfull()) return this.#newcomers-- > 0;
    }
    this.#newcomers = 0;
    return false;
  }

  ask(entry: Entry<unknown> | undefined): boolean {
    const { line } = this.pool;
    // An abort reaches its mappers one by one, and the first may free a slot before this one has heard.
    const aborted = this.run.settings.signal?.aborted || this.#family?.aborted;
    const ticket = aborted ? undefined : (entry?.tracker as Ticket | undefined);
    if (ticket?.terms.priority !== this.priority) line.remove(this);
    if (!ticket) return false;
    ({ priority: this.priority, weight: this.weight, cost: this.cost } = ticket.terms);
    if (!this.place) {
      this.epoch = line.epochFor(this.parent);
      line.add(this);
    }
    if (this.pool.next() !== this) return false;
    this.pool.grant(this, ticket);
    return true;
  }

  turn(): void {
    this.run.drain();
  }

  settle(): void {
    this.pool.drain();
  }

  followLimit(): void {
    if (this.run.settings.concurrency !== undefined) return;
    this.run.limit = this.pool.limit.value;
    this.run.drain();
  }

  /** The pool is closing. Unsubscribing from earlier stages would lose their inputs, so it lets them end first. */
  stop(error: TaskError | undefined, mode: StopMode): void {
    this.#stopped = true;
    if (error) this.run.stoppedBy ??= error;
    if (this.#upstreams === 0) this.rider.stopReading();
    if (error) this.run.stop(error, mode);
  }

  leave(early: boolean): void {
    this.#family?.end();
    this.pool.line.remove(this);
    if (early) this.pool.holdOff();
    this.pool.lanes.delete(this);
    const next = this.#downstream;
    if (next && --next.#upstreams === 0 && next.#stopped) next.rider.stopReading();
  }

  #overfull(): boolean {
    return this.pool.ledger.queued > this.pool.settings.maxQueued;
  }
}
