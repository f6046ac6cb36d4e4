import type { Runtime } from '../attempt/runtime.js';
import { LingeringAttempts } from '../attempt/lingering.js';
import type { StopMode } from '../attempt/work.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { TaskError } from '../results/types.js';
import type { TaskTracker } from '../run/input.js';
import { Alarm } from '../time/alarm.js';
import type { Circuit, Learner, OpenCircuit } from './breaker.js';
import type { Governor } from './governor.js';
import { PoolLease, type Lessor } from './lease.js';
import { Ledger } from './ledger.js';
import { Limit } from './limit.js';
import { type Claim, Line } from './line.js';
import type { RateOptions, ResourceSettings } from './options.js';
import { Pace } from './pace.js';
import { Resources } from './resources.js';
import { LATER, NOW, type Rule } from './rule.js';
import { PoolSlots } from './slots.js';
import { Stall } from './stall.js';
import type { PoolView } from './types.js';

export interface PoolSettings {
  readonly name: string | undefined;
  readonly concurrency: number | Governor;
  readonly rate: RateOptions | undefined;
  readonly breaker: OpenCircuit | undefined;
  readonly resource: ResourceSettings | undefined;
  readonly maxQueued: number;
  readonly history: number;
}

/** A mapper that uses the pool, as the pool sees it. */
export interface Member {
  readonly parent: PoolLease | undefined;
  /** Whether it waits for a slot that it could do nothing with, because its own output is held. */
  readonly waitsInVain: boolean;
  followLimit(): void;
  /** Has it look again for an input to start. */
  turn(): void;
  /** The pool is closing. Without an error, its accepted inputs still run. */
  stop(error: TaskError | undefined, mode: StopMode): void;
}

/**
 * Joins a pool's parts: it asks each rule whether the next claim may start. As in a run, events record state and call
 * `drain`, and a call from inside `drain` only makes it go round again.
 */
export class Dispatcher implements Lessor {
  readonly line = new Line();
  readonly stragglers = new LingeringAttempts();
  readonly ledger: Ledger;
  readonly limit: Limit;
  readonly slots: PoolSlots<PoolLease>;
  readonly pace: Pace;
  readonly resources: Resources | undefined;
  readonly circuit: Circuit | undefined;
  readonly stall: Stall;
  readonly #members = new Set<Member>();
  /** All but the slots, which are asked first. */
  readonly #rules: Rule[];
  readonly #alarm: Alarm;
  /** What has to be done before anything starts, and what once nothing more can. The latter is done newest first. */
  readonly #beforeStarts = new FifoQueue<() => void>();
  readonly #afterStarts: (() => void)[] = [];
  /** Called whenever the pool has come to rest, for those who wait for it to be idle or closed. */
  #onRest: (() => void) | undefined;
  /** Why `next` last gave nothing, and until when. */
  #obstacle: Rule | undefined;
  #blockedUntil = NOW;
  /** Why the claim that `next` last gave is to fail as it starts. */
  #refusal: Error | undefined;
  #suspensions = 0;
  #grants = 0;
  #loop: 'idle' | 'busy' | 'again' = 'idle';

  constructor(
    readonly settings: PoolSettings,
    readonly runtime: Runtime,
    readonly viewFor: (parent: PoolLease) => PoolView<unknown>,
  ) {
    const wake = (): void => this.drain();
    this.ledger = new Ledger(runtime, settings.history);
    this.limit = new Limit(settings.concurrency, runtime, (previous) => {
      this.ledger.publish({ type: 'limit', limit: this.limit.value, previous });
      this.#beforeStarts.push(() => this.#members.forEach((member) => member.followLimit()));
    });
    this.slots = new PoolSlots(this.limit);
    this.pace = new Pace(runtime.clock, settings.rate);
    this.resources = settings.resource && new Resources(settings.resource, runtime, wake);
    this.stall = new Stall(this.slots, () => this.line.size > this.members().filter((m) => m.waitsInVain).length);
    this.circuit = settings.breaker?.(runtime, (action) => this.#beforeStarts.push(action), {
      name: settings.name,
      askForUntried: () => this.#beforeStarts.push(() => this.#members.forEach((member) => member.turn())),
    });
    this.#rules = [this.circuit, this.pace, this.resources].flatMap((rule) => rule ?? []);
    this.#alarm = new Alarm(runtime.clock, wake);
  }

  get draining(): boolean {
    return this.#loop !== 'idle';
  }

  /** By how many the queue is past `maxQueued`. A task whose resource is being checked has as good as started. */
  get excess(): number {
    return this.ledger.queued - (this.resources?.validating ?? 0) - this.settings.maxQueued;
  }

  members(): Member[] {
    return [...this.#members];
  }

  join(member: Member): void {
    this.#members.add(member);
  }

  leave(member: Member): void {
    this.#members.delete(member);
  }

  /** The claim that may start now. It notes for `grant` whether that is to fail, or for `#tend` what is in the way. */
  next(): Claim | undefined {
    const { line, slots } = this;
    this.#obstacle = undefined;
    if (line.size === 0 || this.#suspensions + this.#beforeStarts.size > 0) return undefined;
    const { borrower } = line.loans;
    const claim = borrower ?? line.head(slots.used === 0, this.circuit?.wantsUntried === true);
    const borrows = claim === borrower;
    if (!claim || slots.readyAt(claim, borrows) !== NOW) return this.#block(slots, LATER);
    for (const rule of this.#rules) {
      if ((this.#refusal = rule.refusal?.(claim, borrows))) break;
      const readyAt = rule.readyAt(claim, borrows);
      if (readyAt !== NOW) return this.#block(rule, readyAt);
    }
    return claim;
  }

  /** Gives a slot to the claim that `next` has just given, which must start an attempt at once. */
  grant(claim: Claim, tracker: TaskTracker): PoolLease {
    const { line, slots } = this;
    const refusal = this.#refusal && { value: this.#refusal, isRefusal: true };
    const lender = claim === line.loans.borrower ? claim.parent!.nearestRunning() : undefined;
    const resource = lender || refusal || claim.kind === 'permit' ? undefined : this.resources?.take();
    const slot = lender?.slot ?? slots.take(claim, resource);
    const failure = resource?.failed ? resource : refusal;
    const learner = refusal ? undefined : this.#learnerFor(claim, tracker, !!lender, !failure);
    const lease = new PoolLease(this, tracker, slot, claim.parent, failure, learner);
    this.#grants++;
    this.stall.clear();
    if (!refusal) this.pace.spend(claim.terms.cost);
    slots.enter(slot, lease);
    line.remove(claim);
    line.loans.review(lender);
    return lease;
  }

  released(lease: PoolLease, abandoned: boolean): void {
    const { slot } = lease;
    const freed = this.slots.leave(slot, lease, abandoned);
    if (abandoned) this.ledger.count('abandoned');
    this.line.loans.review(lease);
    if (!freed) this.line.loans.review(slot.users.last);
    else if (slot.resource) this.resources!.giveBack(slot.resource, slot.spoiled);
  }

  /** Nothing starts until the returned function is called. */
  suspend(): () => void {
    this.#suspensions++;
    return () => {
      this.#suspensions--;
      this.drain();
    };
  }

  beforeStarts(action: () => void): void {
    this.#beforeStarts.push(action);
    this.drain();
  }

  afterStarts(action: () => void): void {
    this.#afterStarts.push(action);
  }

  whenAtRest(action: (() => void) | undefined): void {
    this.#onRest = action;
  }

  drain(): void {
    if (this.draining) this.#loop = 'again';
    else {
      do {
        this.#loop = 'busy';
        while (this.#beforeStarts.size > 0) this.#beforeStarts.shift()!();
        this.#serve();
        if (!this.#isAgain()) this.#tend();
      } while (this.#isAgain());
      this.#loop = 'idle';
    }
    this.ledger.flush();
  }

  #isAgain(): boolean {
    return this.#loop === 'again' || this.#beforeStarts.size > 0;
  }

  #learnerFor(claim: Claim, tracker: TaskTracker, borrows: boolean, runs: boolean): Learner | undefined {
    const forCircuit = this.circuit?.watch(claim, borrows, tracker);
    const teaches = this.limit.governor && runs && !borrows && claim.kind !== 'barrier';
    return teaches ? this.limit.watch(this.slots.used + (claim.inBackoff ?? 0), forCircuit) : forCircuit;
  }

  #block(rule: Rule, until: number): undefined {
    this.#obstacle = rule;
    this.#blockedUntil = until;
  }

  #serve(): void {
    for (let claim = this.next(); claim;) {
      const served = claim;
      const grants = this.#grants;
      claim.turn();
      claim = this.next();
      // A mapper that is busy further up the stack takes its turn when it gets back to its own loop.
      if (claim === served && grants === this.#grants) return;
    }
  }

  /** Nothing more can start: deals with whatever is left waiting. */
  #tend(): void {
    const { line, ledger, limit, slots, resources } = this;
    const obstacle = this.#obstacle;
    const lacksResource = obstacle !== undefined && obstacle === resources;
    this.#alarm.set(obstacle && this.#blockedUntil < LATER ? this.#blockedUntil : undefined);
    if (resources) {
      const wanted = lacksResource ? Math.min(line.size, Math.max(1, limit.value - slots.used)) : 0;
      resources.tend(wanted, line.size && ledger.queued, limit.ceiling);
    }
    if (this.stragglers.size > 0) this.stragglers.watch(line.size > 0 || this.#onRest !== undefined);
    if (this.#isAgain()) return;
    while (this.#afterStarts.length > 0) this.#afterStarts.pop()!();
    if (this.#members.size > 0)
      this.stall.check(obstacle === slots || (lacksResource && resources.creating + resources.validating === 0));
    if (!this.#isAgain()) this.#onRest?.();
  }
}
