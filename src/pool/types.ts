import type { Either } from 'fp-ts/lib/Either.js';
import type { TaskContext } from '../attempt/context.js';
import type { QuotaAmounts } from '../attempt/work.js';
import type { NoInfer } from '../options/noInfer.js';
import type { ErrorOf, LastValueOf } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { EventStream } from '../rx/signatures.js';
import type { AcquireOptions, CloseOptions, RateOptions, RunOptions } from './options.js';
import type { PoolEvent, PoolStats, TaskRecord, TaskSnapshot } from './reporting/types.js';

/**
 * What a task on a pool is told. `Res` is the type of the pool's resource.
 *
 * @example
 * const ping = ({ resource }: PoolContext<WebSocket>) => resource.send('ping');
 */
export interface PoolContext<Res = undefined> extends TaskContext {
  /** This attempt's own resource, until it ends. */
  readonly resource: Res;
  /** For the task's own subtasks, which may borrow its slot and are cancelled with it. */
  readonly pool: PoolView<Res>;
}

/**
 * What a task is told on a pool with `quotas`, and in any mapper that has a pool.
 *
 * @example
 * const report = (tokens: number, { charge }: QuotaContext) => charge({ tokens });
 */
export interface QuotaContext<Res = undefined> extends PoolContext<Res> {
  /**
   * Replaces what this attempt has reserved of the named quotas by the true amounts, dated at the attempt's start. What
   * is given back lets waiting work start at once. It throws for an unknown quota, or an amount that is no number.
   */
  readonly charge: (amounts: QuotaAmounts) => void;
  readonly pool: Pick<QuotaPool<Res>, 'run'> & PoolView<Res>;
}

/** The context that a mapper gives its task: a {@link QuotaContext} if the mapper has a pool. */
export type MapperContext<Res> = [Res] extends [never] ? TaskContext : QuotaContext<Res>;

/** A {@link PoolContext} if there is a pool, and otherwise a {@link TaskContext}. */
export type TaskOrPoolContext<Res> = [Res] extends [never] ? TaskContext : PoolContext<Res>;

/**
 * A slot that is taken and released by hand.
 *
 * @example
 * const keepUntilClosed = (socket: WebSocket, permit: Permit) => socket.addEventListener('close', permit.release);
 */
export interface Permit {
  /** Frees the slot. A second call does nothing. */
  readonly release: () => void;
}

/**
 * A pool as a running task sees it: without the members that would wait for their own caller.
 *
 * @example
 * const loadAll = (urls: string[], view: PoolView) =>
 *   Promise.all(urls.map((url) => view.run(() => fetch(url).then(ensureOk))));
 */
export interface PoolView<Res = undefined> {
  readonly name: string | undefined;
  /** Each queue, start, retry, end and change of limit. It completes once the pool has closed. */
  readonly events$: EventStream<PoolEvent>;
  /** Runs `task` when it is its turn. The promise never rejects. An Observable gives its last value. */
  run<R>(
    task: (context: PoolContext<Res>) => R,
    options?: RunOptions<NoInfer<ErrorOf<R>>>,
  ): Promise<Either<ErrorOf<R> | TaskError, LastValueOf<R>>>;
  /** Waits for a slot, and keeps it until `release`. It takes no resource, and `signal` cancels only the wait. */
  acquire(options?: AcquireOptions): Promise<Either<TaskError, Permit>>;
  /** Like `pause(ms)`, for the tasks of one key. */
  pause(ms: number | undefined, options: { readonly key: unknown }): void;
  /** Starts nothing for `ms`, or until `resume`. Of two pauses, the one that ends later counts. */
  pause(ms?: number): void;
  /** Ends the pause of one key. */
  resume(options: { readonly key: unknown }): void;
  /** Ends the pool's own pause. Keys that are paused stay so. */
  resume(): void;
  /** Changes the limit, and interrupts nothing. An adaptive limit goes on from there, within its `min` and `max`. */
  resize(limit: number): void;
  /** Like `setRate(rate)`, for one of the pool's `quotas`. */
  setRate(rate: RateOptions | undefined, options: { readonly quota: string }): void;
  /** Changes the rate, or lifts it. Starts that were made under a rate still count. */
  setRate(rate: RateOptions | undefined): void;
  /** The figures of one key. Its totals begin anew when the key has been idle, for an idle key is forgotten. */
  stats(options: { readonly key: unknown }): PoolStats;
  stats(): PoolStats;
  /** What runs and waits now, oldest first. */
  active(): TaskSnapshot[];
  /** The last `history` tasks to end, oldest first. */
  recent(): TaskRecord[];
}

/**
 * A limit that many pipelines and callers share. `createPool` makes one.
 *
 * @example
 * const database: Pool = createPool({ concurrency: 10 });
 */
export interface Pool<Res = undefined> extends PoolView<Res> {
  /** Runs `task` alone: after all that came before it, and before all that comes after. */
  barrier<R>(task: (context: PoolContext<Res>) => R): Promise<Either<ErrorOf<R> | TaskError, LastValueOf<R>>>;
  /** Resolves when nothing runs or waits, not even a promise that outlived its timeout. */
  idle(): Promise<void>;
  /** Refuses new work, and resolves when the rest has ended. `unfinished` names the tasks that `timeout` cut short. */
  close(options?: CloseOptions): Promise<{ unfinished: string[] }>;
}

/**
 * A pool with `quotas`, whose tasks can `charge` what they have really used.
 *
 * @example
 * const llm: QuotaPool = createPool({ quotas: { tokens: { limit: 200_000, per: 60_000 } } });
 */
export interface QuotaPool<Res = undefined> extends Pool<Res> {
  run<R>(
    task: (context: QuotaContext<Res>) => R,
    options?: RunOptions<NoInfer<ErrorOf<R>>>,
  ): Promise<Either<ErrorOf<R> | TaskError, LastValueOf<R>>>;
}
