import { AttemptContext } from '../../attempt/context.js';
import type { Lease, PausableAttempt } from '../../attempt/lease.js';
import type { LingeringAttempts } from '../../attempt/lingering.js';
import type { Linked } from '../../queues/intrusiveList.js';
import type { Outcome } from '../../results/outcome.js';
import type { TaskTracker } from '../../run/input.js';
import type { OutcomeListener } from '../limits/circuit.js';
import type { Slot } from '../limits/slots.js';
import type { PoolContext, PoolView } from '../types.js';

/** The pool, as its leases see it. */
export interface LeaseDispatcher {
  readonly stragglers: LingeringAttempts;
  released(lease: PoolLease, abandoned: boolean): void;
  drain(): void;
  viewFor(parent: PoolLease): PoolView<unknown>;
}

/** A call or a mapper that a task has started through `context.pool`. */
export interface Subtask {
  parentAborted(reason: Error): void;
}

/** One attempt's right to a slot, from its start until it is released. Leases form a tree, by their subtasks. */
export class PoolLease implements Lease, Linked<PoolLease> {
  previous: PoolLease | undefined = undefined;
  next: PoolLease | undefined = undefined;
  running = true;
  attempt: PausableAttempt | undefined;
  #parent: PoolLease | undefined;
  #context: AttemptContext | undefined;
  /** Those that its abort reaches: its own, and those that were left to it by subtasks that have ended. */
  #subtasks: Set<Subtask> | undefined;

  /**
   * @param failure What fails the attempt in place of its task.
   * @param listener For the limit and the breaker, if they are to learn from this attempt.
   */
  constructor(
    readonly dispatcher: LeaseDispatcher,
    readonly tracker: TaskTracker,
    readonly slot: Slot<PoolLease>,
    parent: PoolLease | undefined,
    readonly failure: { readonly value: unknown; readonly isRefusal?: boolean } | undefined,
    readonly listener: OutcomeListener | undefined,
  ) {
    this.#parent = parent;
  }

  get stragglers(): LingeringAttempts {
    return this.dispatcher.stragglers;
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
    const guardian = this.#abortSource();
    return guardian && guardian.#aborted() ? AttemptContext.abortOf(guardian.#context!).reason : undefined;
  }

  /** Itself, or else the closest ancestor that is still running. */
  nearestRunning(): PoolLease | undefined {
    let lease = this.#abortSource();
    while (lease && !lease.running) lease = lease.#parent;
    return lease;
  }

  /** Has an abort reach the subtask, until it is dropped. */
  adopt(subtask: Subtask): void {
    const guardian = this.#abortSource();
    if (guardian) (guardian.#subtasks ??= guardian.#watchAbort()).add(subtask);
  }

  drop(subtask: Subtask): void {
    const guardian = this.#abortSource();
    if (guardian) guardian.#subtasks?.delete(subtask);
  }

  contextFor(index: number, attempt: number): AttemptContext {
    return (this.#context = new LeaseContext(index, attempt, this));
  }

  begin(attempt: PausableAttempt): void {
    this.attempt = attempt;
    this.tracker.start(this.slot.number);
    if (this.failure) throw this.failure.value;
  }

  answered(): void {
    if (!this.listener?.answered) return;
    this.listener.answered();
    this.dispatcher.drain();
  }

  decided(outcome: Outcome, last: Outcome): void {
    this.listener?.decided(outcome, last);
  }

  release(abandoned: boolean): void {
    this.running = false;
    this.attempt = undefined;
    // This also shortens the chain: a task that starts its successor and ends must not keep its forerunners alive.
    if (this.#parent) this.#abortSource();
    if (this.#subtasks && !this.#aborted()) for (const subtask of this.#subtasks) this.adopt(subtask);
    this.#subtasks = undefined;
    this.dispatcher.released(this, abandoned);
  }

  #aborted(): boolean {
    return AttemptContext.abortOf(this.#context!).error !== undefined;
  }

  /** Itself or the closest ancestor that is running or was aborted: the one whose abort counts for its subtasks. */
  #abortSource(): PoolLease | undefined {
    const counts = (lease: PoolLease): boolean => lease.running || lease.#aborted();
    while (this.#parent && !counts(this.#parent)) this.#parent = this.#parent.#parent;
    return counts(this) ? this : this.#parent;
  }

  #watchAbort(): Set<Subtask> {
    const subtasks = new Set<Subtask>();
    const abort = AttemptContext.abortOf(this.#context!);
    abort.listen(() => {
      for (const subtask of [...subtasks]) subtask.parentAborted(abort.reason);
    });
    return subtasks;
  }
}

class LeaseContext extends AttemptContext implements PoolContext<unknown> {
  readonly resource: unknown;
  readonly #lease: PoolLease;
  #view: PoolView<unknown> | undefined;

  constructor(index: number, attempt: number, lease: PoolLease) {
    super(index, attempt, lease.slot.number);
    this.resource = lease.slot.resource?.value;
    this.#lease = lease;
  }

  get pool(): PoolView<unknown> {
    return (this.#view ??= this.#lease.dispatcher.viewFor(this.#lease));
  }
}
