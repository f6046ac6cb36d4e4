import type { Either } from 'fp-ts/lib/Either.js';
import type { TaskContext } from '../attempt/context.js';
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

/** The context of a mapper's task: a {@link PoolContext} if the mapper has a pool. */
export type ContextOf<Res> = [Res] extends [never] ? TaskContext : PoolContext<Res>;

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
  /** Starts nothing for `ms`, or until `resume`. Of two pauses, the one that ends later counts. */
  pause(ms?: number): void;
  resume(): void;
  /** Changes the limit, and interrupts nothing. An adaptive limit goes on from there, within its `min` and `max`. */
  resize(limit: number): void;
  /** Changes the rate, or lifts it. Starts that were made under a rate still count. */
  setRate(rate: RateOptions | undefined): void;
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
