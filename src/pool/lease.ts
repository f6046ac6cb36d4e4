import { Context } from '../attempt/context.js';
import type { Grant, Pausable } from '../attempt/grant.js';
import type { Stragglers } from '../attempt/stragglers.js';
import type { Linked } from '../queues/intrusiveList.js';
import type { Outcome } from '../results/outcome.js';
import type { Tracker } from '../run/input.js';
import type { Learner } from './breaker.js';
import type { Slot } from './slots.js';
import type { PoolContext, PoolView } from './types.js';

/** The pool, as its leases see it. */
export interface Lessor {
  readonly stragglers: Stragglers;
  released(lease: Lease, abandoned: boolean): void;
  drain(): void;
  viewFor(parent: Lease): PoolView<unknown>;
}

/** A call or a mapper that a task has started through `context.pool`. */
export interface Subtask {
  parentAborted(reason: Error): void;
}

/** One attempt's right to a slot, from its start until it is released. Leases form a tree, by their subtasks. */
export class Lease implements Grant, Linked<Lease> {
  previous: Lease | undefined = undefined;
  next: Lease | undefined = undefined;
  running = true;
  attempt: Pausable | undefined;
  #parent: Lease | undefined;
  #context: Context | undefined;
  /** Those that its abort reaches: its own, and those that were left to it by subtasks that have ended. */
  #subtasks: Set<Subtask> | undefined;

  /**
   * @param failure What fails the attempt in place of its task.
   * @param learner For the limit and the breaker, if they are to learn from this attempt.
   */
  constructor(
    readonly lessor: Lessor,
    readonly tracker: Tracker,
    readonly slot: Slot<Lease>,
    parent: Lease | undefined,
    readonly failure: { readonly value: unknown; readonly isRefusal?: boolean } | undefined,
    readonly learner: Learner | undefined,
  ) {
    this.#parent = parent;
  }

  get stragglers(): Stragglers {
    return this.lessor.stragglers;
  }

  get refused(): boolean {
    return this.failure?.isRefusal === true;
  }

  /** Whether it could lend its slot now. */
  get canLend(): boolean {
    return this.slot.users.last === this;
  }

  /** Set if the subtasks that are started from it are cancelled. */
  get abortReason(): Error | undefined {
    const guardian = this.#guardian();
    return guardian && guardian.#aborted() ? Context.abortOf(guardian.#context!).reason : undefined;
  }

  /** Itself, or else the closest ancestor that is still running. */
  nearestRunning(): Lease | undefined {
    let lease = this.#guardian();
    while (lease && !lease.running) lease = lease.#parent;
    return lease;
  }

  /** Has an abort reach the subtask, until it is dropped. */
  adopt(subtask: Subtask): void {
    const guardian = this.#guardian();
    if (guardian) (guardian.#subtasks ??= guardian.#watchAbort()).add(subtask);
  }

  drop(subtask: Subtask): void {
    const guardian = this.#guardian();
    if (guardian) guardian.#subtasks?.delete(subtask);
  }

  contextFor(index: number, attempt: number): Context {
    return (this.#context = new LeaseContext(index, attempt, this));
  }

  begin(attempt: Pausable): void {
    this.attempt = attempt;
    this.tracker.start(this.slot.number);
    if (this.failure) throw this.failure.value;
  }

  answered(): void {
    if (!this.learner?.answered) return;
    this.learner.answered();
    this.lessor.drain();
  }

  decided(outcome: Outcome, last: Outcome): void {
    this.learner?.decided(outcome, last);
  }

  release(abandoned: boolean): void {
    this.running = false;
    this.attempt = undefined;
    // This also shortens the chain: a task that starts its successor and ends must not keep its forerunners alive.
    if (this.#parent) this.#guardian();
    if (this.#subtasks && !this.#aborted()) for (const subtask of this.#subtasks) this.adopt(subtask);
    this.#subtasks = undefined;
    this.lessor.released(this, abandoned);
  }

  #aborted(): boolean {
    return Context.abortOf(this.#context!).error !== undefined;
  }

  /** Itself or the closest ancestor that is running or was aborted: the one whose abort counts for its subtasks. */
  #guardian(): Lease | undefined {
    const counts = (lease: Lease): boolean => lease.running || lease.#aborted();
    while (this.#parent && !counts(this.#parent)) this.#parent = this.#parent.#parent;
    return counts(this) ? this : this.#parent;
  }

  #watchAbort(): Set<Subtask> {
    const subtasks = new Set<Subtask>();
    const abort = Context.abortOf(this.#context!);
    abort.listen(() => {
      for (const subtask of [...subtasks]) subtask.parentAborted(abort.reason);
    });
    return subtasks;
  }
}

class LeaseContext extends Context implements PoolContext<unknown> {
  readonly resource: unknown;
  readonly #lease: Lease;
  #view: PoolView<unknown> | undefined;

  constructor(index: number, attempt: number, lease: Lease) {
    super(index, attempt, lease.slot.number);
    this.resource = lease.slot.resource?.value;
    this.#lease = lease;
  }

  get pool(): PoolView<unknown> {
    return (this.#view ??= this.#lease.lessor.viewFor(this.#lease));
  }
}
