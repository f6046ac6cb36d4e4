import type { AttemptContext } from '../attempt/context.js';
import type { Abortable } from '../attempt/hedging.js';
import type { WorkOwner } from '../attempt/workOwner.js';
import { watchSignal } from '../attempt/signals.js';
import { WorkSupervisor } from '../attempt/supervisor.js';
import { callsOf, keepScope, type RetryState, type WorkState, type StopMode, type Work } from '../attempt/work.js';
import { type AnyEither, right } from '../results/either.js';
import { cancelled, rejected } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Scope } from '../scope/scope.js';
import type { Admission } from './admission.js';
import type { Dispatcher } from './dispatcher.js';
import type { PoolLease, Subtask } from './lease.js';
import type { Claim, Epoch } from './line.js';
import type { CallSettings } from './options.js';
import { Ticket } from './ticket.js';
import type { PoolContext } from './types.js';

export type CallTask = (context: PoolContext<unknown>) => unknown;

const nameOf = ({ terms, task }: Call): string => terms.name ?? (task.name || 'anonymous');

/** One `run`, `acquire` or `barrier`, from the call until its caller has the outcome. */
export class Call implements Work, Claim, Subtask {
  scope: Scope | undefined = undefined;
  state: WorkState = 'new';
  attempts = 0;
  liveAttempts = 0;
  openAttempt: Abortable | undefined = undefined;
  retryState: RetryState | undefined = undefined;
  previous: Claim | undefined = undefined;
  next: Claim | undefined = undefined;
  waitsIn: Epoch | undefined = undefined;
  /** Stops watching its signal. */
  unwatch: (() => void) | undefined = undefined;
  readonly ticket: Ticket<Call>;

  constructor(
    readonly calls: Calls,
    readonly kind: Claim['kind'],
    readonly parent: PoolLease | undefined,
    readonly epoch: Epoch,
    readonly terms: CallSettings,
    readonly task: CallTask,
    readonly resolve: (result: AnyEither) => void,
  ) {
    this.ticket = new Ticket<Call>(calls.dispatcher.ledger, this, nameOf, terms.delay > 0);
  }

  get index(): number {
    return 0;
  }

  get untried(): boolean {
    return callsOf(this) === 0;
  }

  turn(): void {
    this.calls.start(this);
  }

  /** The pool's loop cancels it, so the stack stays flat however deep the tree of subtasks is. */
  parentAborted(): void {
    this.calls.dispatcher.beforeStarts(() => this.calls.heedAborts(this));
  }
}

/** A pool's calls: it puts them in the line, starts them in their turn, and answers their callers. */
export class Calls implements WorkOwner<Call> {
  readonly #supervisor: WorkSupervisor<Call>;

  constructor(
    readonly dispatcher: Dispatcher,
    readonly admission: Admission,
  ) {
    this.#supervisor = new WorkSupervisor(this, dispatcher.runtime, dispatcher.stragglers);
  }

  /** Those that have not ended, oldest first. */
  toArray(): Call[] {
    return this.dispatcher.ledger.open.toArray().flatMap(({ work }) => (work instanceof Call ? [work] : []));
  }

  submit(
    kind: Claim['kind'],
    parent: PoolLease | undefined,
    task: CallTask,
    terms: CallSettings,
    resolve: Call['resolve'],
  ): void {
    const { dispatcher, admission } = this;
    const epoch = dispatcher.line.openCall(parent, kind === 'barrier' && !admission.closing);
    const call = new Call(this, kind, parent, epoch, terms, task, resolve);
    const refusal = this.#abortOf(call) ?? admission.refusal(call, parent);
    if (refusal) return this.stop(call, refusal, 'abort');
    if (terms.signal) this.#watch(call, terms.signal);
    parent?.adopt(call);
    if (terms.delay > 0) return this.#supervisor.delay(call, terms.delay);

    this.#supervisor.queue(call);
    this.#join(call);
    const startsAtOnce = dispatcher.line.size === 1 && !dispatcher.draining && dispatcher.next() === call;
    if (!startsAtOnce || terms.retry || terms.timeout < Infinity) keepScope(call);
    dispatcher.drain();
  }

  start(call: Call): void {
    // An abort reaches its tasks one by one, and the first may free a slot before this one has heard.
    if (this.heedAborts(call)) return;
    const lease = this.dispatcher.grant(call, call.ticket);
    // Whoever has a permit gives it back by hand.
    if (call.kind === 'permit') this.#unwatch(call);
    this.#supervisor.start(call, lease, false);
  }

  /** Cancels it if its own signal or its parent has aborted, and says whether one has. */
  heedAborts(call: Call): boolean {
    const error = this.#abortOf(call);
    if (error) this.stop(call, error, 'abort');
    return error !== undefined;
  }

  stop(call: Call, error: TaskError, mode: StopMode): void {
    this.#supervisor.cancel(call, error, mode);
    this.dispatcher.drain();
  }

  // What the supervisor asks and tells.

  call({ task }: Call, context: AttemptContext): unknown {
    return task(context as AttemptContext & PoolContext<unknown>);
  }

  backingOff(call: Call, error: unknown, delay: number): void {
    call.ticket.backOff(error, delay);
  }

  due(call: Call): void {
    call.ticket.queue();
    this.#join(call);
  }

  hedging(call: Call, wanted: boolean): void {
    if (wanted) this.dispatcher.line.add(call, call.epoch, true);
    else this.dispatcher.line.remove(call);
  }

  ended(call: Call, outcome: Outcome): void {
    call.ticket.end(outcome);
    this.dispatcher.line.remove(call);
    this.dispatcher.line.closeCall(call.epoch);
    this.#unwatch(call);
    call.resolve(outcome ?? right(undefined));
  }

  drain(): void {
    this.dispatcher.drain();
  }

  #abortOf({ terms: { signal }, parent }: Call): TaskError | undefined {
    if (signal?.aborted) return cancelled(signal.reason);
    const reason = parent?.abortReason;
    return reason && cancelled(reason);
  }

  #watch(call: Call, signal: AbortSignal): void {
    call.unwatch = watchSignal(signal, () => this.heedAborts(call));
  }

  #unwatch(call: Call): void {
    call.parent?.drop(call);
    call.unwatch?.();
    call.unwatch = undefined;
  }

  #join(call: Call): void {
    const { maxWait, delay } = call.terms;
    this.dispatcher.line.add(call, call.epoch);
    if (call.attempts > 0) return;
    if (this.dispatcher.settings.maxQueued < Infinity && delay === 0) this.#limitQueue(call);
    if (maxWait < Infinity) this.#supervisor.limitWait(call, maxWait);
  }

  /** Only the end of a round shows which calls have to wait. */
  #limitQueue(call: Call): void {
    const { dispatcher } = this;
    dispatcher.afterStarts(() => {
      if (call.state !== 'queued' || dispatcher.excess <= 0) return;
      this.stop(call, rejected('queue-full'), 'abort');
    });
  }
}
