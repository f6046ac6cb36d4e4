import type { Runtime } from '../attempt/runtime.js';
import { LingeringAttempts } from '../attempt/lingering.js';
import type { StopMode } from '../attempt/work.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { TaskError } from '../results/types.js';
import type { TaskTracker } from '../run/input.js';
import { Alarm } from '../time/alarm.js';
import type { Circuit, OutcomeListener, OpenCircuit } from './limits/circuit.js';
import type { LimitAlgorithm } from './adaptive/types.js';
import { PoolLease, type LeaseDispatcher } from './running/lease.js';
import { PoolRecorder } from './reporting/recorder.js';
import { ConcurrencyLimit } from './limits/concurrencyLimit.js';
import { type Waiter, WaitQueue } from './waiting/waitQueue.js';
import type { RateOptions, ResourceSettings } from './options.js';
import { RateLimiter } from './limits/rateLimiter.js';
import { ResourcePool } from './limits/resourcePool.js';
import { LATER, NOW, type StartRule } from './limits/rule.js';
import { PoolSlots } from './limits/slots.js';
import { DeadlockResolver } from './running/deadlockResolver.js';
import type { PoolView } from './types.js';

export interface PoolSettings {
  readonly name: string | undefined;
  readonly concurrency: number | LimitAlgorithm;
  readonly rate: RateOptions | undefined;
  readonly breaker: OpenCircuit | undefined;
  readonly resource: ResourceSettings | undefined;
  readonly maxQueued: number;
  readonly history: number;
}

/** A mapper that uses the pool, as the pool sees it. */
export interface ConnectedMapper {
  readonly parent: PoolLease | undefined;
  /** Whether it waits for a slot that it could do nothing with, because its own output is held. */
  readonly waitsInVain: boolean;
  followLimit(): void;
  /** Has it look again for an input to start. */
  takeTurn(): void;
  /** The pool is closing. Without an error, its accepted inputs still run. */
  stop(error: TaskError | undefined, mode: StopMode): void;
}

/**
 * Joins a pool's parts: it asks each rule whether the next claim may start. As in a run, events record state and call
 * `drain`, and a call from inside `drain` only makes it go round again.
 */
export class PoolDispatcher implements LeaseDispatcher {
  readonly queue = new WaitQueue();
  readonly stragglers = new LingeringAttempts();
  readonly recorder: PoolRecorder;
  readonly limit: ConcurrencyLimit;
  readonly slots: PoolSlots<PoolLease>;
  readonly rateLimiter: RateLimiter;
  readonly resources: ResourcePool | undefined;
  readonly circuit: Circuit | undefined;
  readonly deadlock: DeadlockResolver;
  readonly #mappers = new Set<ConnectedMapper>();
  /** All but the slots, which are asked first. */
  readonly #rules: StartRule[];
  readonly #alarm: Alarm;
  /** What has to be done before anything starts, and what once nothing more can. The latter is done newest first. */
  readonly #beforeStarts = new FifoQueue<() => void>();
  readonly #afterStarts: (() => void)[] = [];
  /** Called whenever the pool has come to rest, for those who wait for it to be idle or closed. */
  #onRest: (() => void) | undefined;
  /** Why `next` last gave nothing, and until when. */
  #obstacle: StartRule | undefined;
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
    this.recorder = new PoolRecorder(runtime, settings.history);
    this.limit = new ConcurrencyLimit(settings.concurrency, runtime, (previous) => {
      this.recorder.publish({ type: 'limit', limit: this.limit.value, previous });
      this.#beforeStarts.push(() => this.#mappers.forEach((member) => member.followLimit()));
    });
    this.slots = new PoolSlots(this.limit);
    this.rateLimiter = new RateLimiter(runtime.clock, settings.rate);
    this.resources = settings.resource && new ResourcePool(settings.resource, runtime, wake);
    this.deadlock = new DeadlockResolver(
      this.slots,
      () => this.queue.size > this.mappers().filter((m) => m.waitsInVain).length,
    );
    this.circuit = settings.breaker?.(runtime, (action) => this.#beforeStarts.push(action), {
      name: settings.name,
      askForUntried: () => this.#beforeStarts.push(() => this.#mappers.forEach((member) => member.takeTurn())),
    });
    this.#rules = [this.circuit, this.rateLimiter, this.resources].flatMap((rule) => rule ?? []);
    this.#alarm = new Alarm(runtime.clock, wake);
  }

  get draining(): boolean {
    return this.#loop !== 'idle';
  }

  /** By how many the queue is past `maxQueued`. A task whose resource is being checked has as good as started. */
  get excess(): number {
    return this.recorder.queued - (this.resources?.validating ?? 0) - this.settings.maxQueued;
  }

  mappers(): ConnectedMapper[] {
    return [...this.#mappers];
  }

  join(member: ConnectedMapper): void {
    this.#mappers.add(member);
  }

  leave(member: ConnectedMapper): void {
    this.#mappers.delete(member);
  }

  /** The claim that may start now. It notes for `grant` whether that is to fail, or for `#tend` what is in the way. */
  next(): Waiter | undefined {
    const { queue, slots } = this;
    this.#obstacle = undefined;
    if (queue.size === 0 || this.#suspensions + this.#beforeStarts.size > 0) return undefined;
    const { borrower } = queue.loans;
    const claim = borrower ?? queue.head(slots.used === 0, this.circuit?.wantsUntried === true);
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
  grant(claim: Waiter, tracker: TaskTracker): PoolLease {
    const { queue, slots } = this;
    const refusal = this.#refusal && { value: this.#refusal, isRefusal: true };
    const lender = claim === queue.loans.borrower ? claim.parent!.nearestRunning() : undefined;
    const resource = lender || refusal || claim.kind === 'permit' ? undefined : this.resources?.take();
    const slot = lender?.slot ?? slots.take(claim, resource);
    const failure = resource?.failed ? resource : refusal;
    const learner = refusal ? undefined : this.#listenerFor(claim, tracker, !!lender, !failure);
    const lease = new PoolLease(this, tracker, slot, claim.parent, failure, learner);
    this.#grants++;
    this.deadlock.clear();
    if (!refusal) this.rateLimiter.spend(claim.terms.cost);
    slots.enter(slot, lease);
    queue.remove(claim);
    queue.loans.review(lender);
    return lease;
  }

  released(lease: PoolLease, abandoned: boolean): void {
    const { slot } = lease;
    const freed = this.slots.leave(slot, lease, abandoned);
    if (abandoned) this.recorder.count('abandoned');
    this.queue.loans.review(lease);
    if (!freed) this.queue.loans.review(slot.users.last);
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
        this.#startWaiters();
        if (!this.#isAgain()) this.#afterLastStart();
      } while (this.#isAgain());
      this.#loop = 'idle';
    }
    this.recorder.flush();
  }

  #isAgain(): boolean {
    return this.#loop === 'again' || this.#beforeStarts.size > 0;
  }

  #listenerFor(claim: Waiter, tracker: TaskTracker, borrows: boolean, runs: boolean): OutcomeListener | undefined {
    const forCircuit = this.circuit?.watch(claim, borrows, tracker);
    const teaches = this.limit.algorithm && runs && !borrows && claim.kind !== 'barrier';
    return teaches ? this.limit.watch(this.slots.used + (claim.inBackoff ?? 0), forCircuit) : forCircuit;
  }

  #block(rule: StartRule, until: number): undefined {
    this.#obstacle = rule;
    this.#blockedUntil = until;
  }

  #startWaiters(): void {
    for (let claim = this.next(); claim;) {
      const served = claim;
      const grants = this.#grants;
      claim.takeTurn();
      claim = this.next();
      // A mapper that is busy further up the stack takes its turn when it gets back to its own loop.
      if (claim === served && grants === this.#grants) return;
    }
  }

  /** Nothing more can start: deals with whatever is left waiting. */
  #afterLastStart(): void {
    const { queue, recorder, limit, slots, resources } = this;
    const obstacle = this.#obstacle;
    const lacksResource = obstacle !== undefined && obstacle === resources;
    this.#alarm.set(obstacle && this.#blockedUntil < LATER ? this.#blockedUntil : undefined);
    if (resources) {
      const wanted = lacksResource ? Math.min(queue.size, Math.max(1, limit.value - slots.used)) : 0;
      resources.maintain(wanted, queue.size && recorder.queued, limit.ceiling);
    }
    if (this.stragglers.size > 0) this.stragglers.watch(queue.size > 0 || this.#onRest !== undefined);
    if (this.#isAgain()) return;
    while (this.#afterStarts.length > 0) this.#afterStarts.pop()!();
    if (this.#mappers.size > 0)
      this.deadlock.check(obstacle === slots || (lacksResource && resources.creating + resources.validating === 0));
    if (!this.#isAgain()) this.#onRest?.();
  }
}
