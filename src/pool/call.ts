import type { Attempt } from '../attempt/attempt.js';
import { Job, type JobSpec, type StopMode } from '../attempt/job.js';
import { watchSignal } from '../attempt/signals.js';
import type { Place } from '../queues/queue.js';
import { type AnyEither, left, right } from '../results/either.js';
import { cancelled, rejected, thrown } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Dispatcher } from './dispatcher.js';
import type { Family } from './family.js';
import type { Lease } from './lease.js';
import type { Claim, Epoch } from './line.js';
import type { CallSettings } from './options.js';
import { type Terms, Ticket } from './ticket.js';
import type { PoolContext } from './types.js';

export type CallSpec = CallSettings & JobSpec;

export type CallTask = (context: PoolContext<unknown>) => unknown;

/** One `run`, `acquire` or `barrier`, from the call until its caller has the outcome. */
export class Call extends Job implements Claim, Terms {
  declare readonly spec: CallSpec;
  declare tracker: Ticket;
  readonly priority: number;
  readonly epoch: Epoch;
  place: Place<Claim> | undefined;
  loan: Place<Claim> | undefined;
  #unwatch: (() => void)[] | undefined;
  #family: Family | undefined;

  constructor(
    readonly pool: Dispatcher,
    spec: CallSpec,
    readonly kind: Claim['kind'],
    public parent: Lease | undefined,
    readonly task: CallTask,
    readonly resolve: (result: AnyEither) => void,
  ) {
    super(spec);
    this.priority = spec.priority;
    this.timeout = spec.timeout;
    this.epoch = kind === 'barrier' && !pool.shutdown.closing ? pool.line.divide() : pool.line.epochFor(parent);
  }

  get name(): string {
    return this.spec.name ?? (this.task.name || 'anonymous');
  }

  get weight(): number {
    return this.spec.weight;
  }

  get cost(): number {
    return this.spec.cost;
  }

  submit(): void {
    const { pool, spec } = this;
    this.epoch.open++;
    this.tracker = new Ticket(pool, this, this, spec.delay > 0);
    if (spec.signal) this.#watch(spec.signal, () => this.heedSignals());
    if (this.parent && !this.ended) {
      const family = (this.#family = this.parent.family.branch(() => pool.orphan(this)));
      (this.#unwatch ??= []).push(() => family.end());
      if (family.aborted) this.end(left(cancelled(family.reason)));
    }
    try {
      if (pool.shutdown.refuses(this.parent)) this.end(left(rejected('closed')));
      pool.pace.check(spec.cost);
    } catch (cause) {
      this.end(left(thrown(cause)));
    }
    if (this.ended) return pool.drain();

    if (spec.retry || spec.delay > 0 || spec.timeout < Infinity) this.keepScope();
    if (spec.delay > 0) return this.postpone(spec.delay);
    this.#queue();
    pool.drain(this);
    if (this.place) this.keepScope();
  }

  turn(inScope: boolean): void {
    // An abort reaches its tasks one by one, and the first may free a slot before this one has heard.
    if (!this.heedSignals()) this.start(this.pool.grant(this, this.tracker).seat.slot, inScope);
  }

  /** Cancels it if its own signal or its parent's has aborted, and says whether one has. */
  heedSignals(): boolean {
    const signal = this.spec.signal?.aborted ? this.spec.signal : this.#family;
    if (!signal?.aborted) return false;
    this.stop(cancelled(signal.reason), 'abort');
    return true;
  }

  stop(error: TaskError, mode: StopMode): void {
    this.cancel(error, mode);
    this.pool.drain();
  }

  overflow(): void {
    if (this.place && this.attempts === 0) this.stop(rejected('queue-full'), 'abort');
  }

  /** From here on no signal cancels it. */
  unwatch(): void {
    this.#unwatch?.splice(0).forEach((unwatch) => unwatch());
  }

  call(attempt: Attempt): unknown {
    const { task } = this;
    return task(this.tracker.begin(attempt, 0) as PoolContext<unknown>);
  }

  wake(): void {
    this.pool.drain();
  }

  protected onDue(): void {
    this.#queue();
  }

  protected onEnd(outcome: Outcome): void {
    this.pool.line.remove(this);
    this.epoch.open--;
    this.unwatch();
    this.resolve(outcome ?? this.tracker.last ?? right(undefined));
  }

  #queue(): void {
    const { pool, spec } = this;
    pool.line.add(this);
    if (this.attempts > 0) return;
    if (pool.settings.maxQueued < Infinity && spec.delay === 0) pool.newcomers.push(this);
    if (spec.maxWait < Infinity) this.limitWait(spec.maxWait);
  }

  #watch(signal: AbortSignal, onAbort: () => void): void {
    if (signal.aborted) this.end(left(cancelled(signal.reason)));
    if (this.ended) return;
    (this.#unwatch ??= []).push(watchSignal(signal, onAbort));
  }
}
