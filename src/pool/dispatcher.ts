import type { Runtime } from '../attempt/runtime.js';
import { Stragglers } from '../attempt/stragglers.js';
import { List } from '../queues/list.js';
import { Alarm } from '../time/alarm.js';
import type { Call } from './call.js';
import type { Governor } from './governor.js';
import type { Lane } from './lane.js';
import { Lease } from './lease.js';
import { Ledger } from './ledger.js';
import { Limit } from './limit.js';
import { type Claim, Line } from './line.js';
import type { RateOptions, ResourceSettings } from './options.js';
import { Pace } from './pace.js';
import { Resources } from './resources.js';
import { Seats } from './seats.js';
import { Shutdown } from './shutdown.js';
import { Stall } from './stall.js';
import type { Ticket } from './ticket.js';
import type { PoolView } from './types.js';

export interface PoolSettings {
  readonly name: string | undefined;
  readonly concurrency: number | Governor;
  readonly rate: RateOptions | undefined;
  readonly resource: ResourceSettings | undefined;
  readonly maxQueued: number;
  readonly history: number;
}

/**
 * Joins a pool's parts: it asks each whether the next claim may start. As in a run, events record state and call
 * `drain`, and a call from inside `drain` only makes it go round again.
 */
export class Dispatcher {
  readonly line = new Line();
  readonly seats = new Seats();
  readonly lanes = new Set<Lane>();
  readonly stragglers = new Stragglers();
  readonly stall = new Stall(this);
  readonly shutdown = new Shutdown(this);
  readonly limit: Limit;
  readonly pace: Pace;
  readonly ledger: Ledger;
  readonly resources: Resources | undefined;
  /** Calls that have not yet been held against `maxQueued`: only the end of a round shows which have to wait. */
  readonly newcomers: Call[] = [];
  readonly #orphans = new List<Call>();
  readonly #alarm: Alarm;
  /** Why `next` last gave nothing: a time to wait for, or what is lacking. */
  #obstacle: number | 'seat' | 'resource' | undefined;
  #holdingOff = false;
  #grants = 0;
  #resized = false;
  #draining = false;
  #again = false;

  constructor(
    readonly settings: PoolSettings,
    readonly runtime: Runtime,
    readonly viewFor: (parent: Lease) => PoolView<unknown>,
  ) {
    const wake = (): void => this.drain();
    this.ledger = new Ledger(runtime, settings.history);
    this.pace = new Pace(runtime.clock, settings.rate);
    this.resources = settings.resource && new Resources(settings.resource, runtime, wake);
    this.#alarm = new Alarm(runtime.clock, wake);
    this.limit = new Limit(settings.concurrency, runtime, (previous) => {
      this.#resized = true;
      this.ledger.publish({ type: 'limit', limit: this.limit.value, previous });
    });
  }

  /** The claim that may start now. */
  next(): Claim | undefined {
    this.#obstacle = undefined;
    if (this.line.size === 0 || this.shutdown.frozen || this.#holdingOff || this.#orphans.size > 0) return undefined;
    const borrower = this.line.borrower();
    const claim = borrower ?? this.line.head(this.seats.used === 0);
    if (!claim || (!borrower && !this.seats.fits(claim, this.limit.value))) this.#obstacle = 'seat';
    else {
      this.#obstacle = this.pace.blockedUntil(claim.cost);
      if (!borrower && claim.kind !== 'permit' && this.resources?.available() === false) this.#obstacle ??= 'resource';
    }
    return this.#obstacle === undefined ? claim : undefined;
  }

  /** Seats the claim that `next` has just given. The ticket's job must start an attempt at once. */
  grant(claim: Claim, ticket: Ticket): Lease {
    const borrows = claim === this.line.borrower();
    const { parent } = claim;
    this.#grants++;
    this.stall.broken = false;
    this.line.remove(claim);
    this.pace.spend(claim.cost);
    const resource = borrows || claim.kind === 'permit' ? undefined : this.resources?.take();
    const seat = borrows ? parent!.seat : this.seats.take(claim, this.limit.value, resource);
    const lease = (ticket.lease = new Lease(ticket, seat, parent));
    if (borrows) this.line.review(parent!);
    else if (this.limit.governor && claim.kind !== 'barrier' && !resource?.failed) {
      lease.startedAt = this.runtime.clock.now();
      lease.inFlight = this.seats.used;
    }
    return lease;
  }

  release(lease: Lease, abandoned: boolean): void {
    const { seat, lender } = lease;
    lease.end();
    this.line.review(lease);
    if (lender) this.line.review(lender);
    seat.spoiled ||= abandoned;
    if (seat.sitter) return;
    this.seats.free(seat);
    if (seat.resource) this.resources!.giveBack(seat.resource, seat.spoiled);
  }

  /** A subscriber is leaving, and others may be about to: their queued tasks must not start in the slots that it frees. */
  holdOff(): void {
    if (this.#holdingOff || this.line.size === 0) return;
    this.#holdingOff = true;
    this.runtime.soon(() => {
      this.#holdingOff = false;
      this.drain();
    });
  }

  /** A subtask's parent was aborted. The loop cancels it, so the stack stays flat however deep the tree is. */
  orphan(call: Call): void {
    this.#orphans.push(call);
    this.drain();
  }

  /** @param current The claim whose scope is known to be the current one. */
  drain(current?: Claim): void {
    this.#again = true;
    if (!this.#draining) {
      this.#draining = true;
      while (this.#again) {
        this.#again = false;
        for (let call; (call = this.#orphans.shift());) call.heedSignals();
        this.#serve(current);
        if (!this.#again) this.#tend();
      }
      this.#draining = false;
    }
    this.ledger.flush();
  }

  #serve(current: Claim | undefined): void {
    if (this.#resized) {
      this.#resized = false;
      for (const lane of this.lanes) lane.followLimit();
    }
    for (let claim = this.next(); claim;) {
      const served = claim;
      const grants = this.#grants;
      claim.turn(claim === current);
      claim = this.next();
      // A mapper that is busy further up the stack takes its turn when it gets back to its own loop.
      if (claim === served && grants === this.#grants) return;
    }
  }

  /** Nothing more can start: deals with whatever is left waiting. */
  #tend(): void {
    const obstacle = this.#obstacle;
    const { line, ledger, resources, shutdown } = this;
    this.#alarm.set(typeof obstacle === 'number' ? obstacle : undefined);
    if (resources) {
      const wanted = obstacle === 'resource' ? Math.min(line.size, Math.max(1, this.limit.value - this.seats.used)) : 0;
      resources.tend(wanted, line.size && ledger.queued, this.limit.ceiling);
    }
    if (this.stragglers.size > 0) this.stragglers.watch(line.size > 0 || shutdown.awaited);
    if (this.#again) return;
    for (let call; (call = this.newcomers.pop());) if (ledger.queued > this.settings.maxQueued) call.overflow();
    if (this.lanes.size > 0) this.stall.check(obstacle === 'seat' || (obstacle === 'resource' && !resources!.creating));
    if (!this.#again && shutdown.awaited) shutdown.check();
  }
}
