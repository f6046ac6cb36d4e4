import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import type { TaskContext } from '../../src/attempt/context.js';
import type { RetryOptions } from '../../src/attempt/retry.js';
import type { NoInfer } from '../../src/options/noInfer.js';
import type { RateOptions } from '../../src/pool/options.js';
import type { PoolView, TaskOrPoolContext } from '../../src/pool/types.js';
import type { ErrorOf, LastValueOf, ReturnOf } from '../../src/results/outcome.js';
import type { Result, TaskError } from '../../src/results/types.js';

/** The shape of `Handlers`: for each type of job, a function from its arguments to its outcome. */
export type HandlersByType<H> = { [Type in keyof H]: (args: never, context: never) => unknown };

/** For jobs that are not typed. */
export type AnyHandlers = Record<string, (args: unknown) => unknown>;

type JobTypeOf<H> = keyof H & string;
type JobArgsOf<F> = F extends (...all: infer All) => unknown ? (All extends [] ? undefined : All[0]) : never;
type JobOutcomeOf<F, Extra = never> = Either<ErrorOf<ReturnOf<F>> | TaskError | Extra, LastValueOf<ReturnOf<F>>>;

/**
 * A job with this id is stored already.
 *
 * @example
 * const warn = ({ id }: AlreadyExists) => console.warn(`${id} was submitted before`);
 */
export interface AlreadyExists {
  readonly _tag: 'AlreadyExists';
  readonly id: string;
}

/**
 * No job with this id is stored.
 *
 * @example
 * const warn = ({ id }: NotFound) => console.warn(`${id} was removed, or never submitted`);
 */
export interface NotFound {
  readonly _tag: 'NotFound';
  readonly id: string;
}

/**
 * Where a job stands. One that waits for its delay or a retry is `pending`.
 *
 * @example
 * const hasEnded = (status: JobStatus) => status !== 'pending' && status !== 'running';
 */
export type JobStatus = 'pending' | 'running' | 'completed' | 'failed' | 'cancelled';

/**
 * How many jobs are stored in each status.
 *
 * @example
 * const { pending, failed }: JobCounts = await jobs.counts();
 */
export type JobCounts = Readonly<Record<JobStatus, number>>;

/**
 * A limit over all workers of one type.
 *
 * @example
 * const limit: JobLimit = { concurrency: 4, rate: { limit: 100, per: 60_000 } };
 */
export interface JobLimit {
  readonly concurrency?: number | undefined;
  /** Both numbers are whole. */
  readonly rate?: RateOptions | undefined;
}

/**
 * A stored job.
 *
 * @example
 * const failed: JobInfo[] = await jobs.list({ status: 'failed' });
 */
export interface JobInfo {
  readonly id: string;
  readonly type: string;
  readonly args: unknown;
  readonly status: JobStatus;
  /** How often a worker has taken it. */
  readonly attempts: number;
  readonly priority: number;
  /** Its value, once it has completed. */
  readonly result: unknown;
  /** Why it failed or was cancelled; or why its last attempt failed, while it is to be retried. */
  readonly error: unknown;
  /** Epoch milliseconds. */
  readonly createdAt: number;
  readonly updatedAt: number;
}

/**
 * The fields of `RetryOptions` that can be stored.
 *
 * @example
 * const retry: StoredRetry = { retries: 10, delay: 1_000, maxDelay: 600_000 };
 */
export type StoredRetry = Omit<RetryOptions, 'when' | 'delayFor' | 'onRetry' | 'random'>;

/**
 * The options of `submit`. Times are milliseconds.
 *
 * @example
 * const options: SubmitOptions = { id: 'order 17', delay: 60_000, retry: 3 };
 */
export interface SubmitOptions {
  /** Any text of 1 to 512 characters. By default a random UUID. */
  readonly id?: string | undefined;
  /** An integer from -1,000,000 to 1,000,000. Higher goes first. Default 0. */
  readonly priority?: number | undefined;
  readonly delay?: number | undefined;
  /** How long each attempt may take. */
  readonly timeout?: number | undefined;
  readonly retry?: number | StoredRetry | undefined;
}

/**
 * The options of `work`.
 *
 * @example
 * const options: WorkOptions = { concurrency: 16 };
 */
export interface WorkOptions<Res = unknown, E = unknown> {
  /** How many jobs this worker takes at once. Default 8, or the pool's limit. */
  readonly concurrency?: number | undefined;
  readonly pool?: PoolView<Res> | undefined;
  /** Whether this failure, the job's first, second and so on, is worth its retries. By default every one is. */
  retryWhen?(this: void, error: E | TaskError, attempt: number): boolean;
}

/**
 * What a handler is told. A job may run more than once, and `id` lets it notice.
 *
 * @example
 * const charge = (url: string, { id, signal }: JobContext) =>
 *   fetch(url, { headers: { 'Idempotency-Key': id }, signal }).then(ensureOk);
 */
export type JobContext<Res = never> = TaskOrPoolContext<Res> & { readonly id: string };

/**
 * The options of `list`.
 *
 * @example
 * const secondPage: ListOptions = { type: 'resize', limit: 50, offset: 50 };
 */
export interface ListOptions {
  readonly status?: JobStatus | undefined;
  readonly type?: string | undefined;
  /** Default 100. */
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

/**
 * The options that both stores take. Times are milliseconds.
 *
 * @example
 * const options: JobsOptions = { lease: 10_000, patience: 60_000 };
 */
export interface JobsOptions {
  /** How soon a dead worker's job runs again. Default 30,000. */
  readonly lease?: number | undefined;
  /** For how long an unavailable store is tried before the caller gets the error. Default 15,000; workers wait on. */
  readonly patience?: number | undefined;
  /** How long ended jobs stay before they are pruned. A cancelled job counts as failed. By default all stay. */
  readonly keep?: { readonly completed?: number | undefined; readonly failed?: number | undefined } | undefined;
}

/**
 * A durable queue of the jobs that `Handlers` describes. Each runs at least once.
 *
 * @example
 * const queue: Jobs<{ double(n: number): number }> = await openJobs('jobs.db');
 */
export interface Jobs<Handlers = AnyHandlers> {
  /** Resolves to the job's id once it is stored. Rejects arguments that JSON would lose or change. */
  submit<Type extends JobTypeOf<Handlers>>(
    type: Type,
    args: JobArgsOf<Handlers[Type]>,
    options?: SubmitOptions,
  ): Promise<Either<AlreadyExists, string>>;
  /**
   * Subscribing starts a worker, which emits each job's result once that is stored. Unsubscribing aborts its running
   * jobs, and puts them back.
   */
  work<Type extends JobTypeOf<Handlers>, Res = never>(
    type: Type,
    handler: (args: JobArgsOf<Handlers[Type]>, context: JobContext<NoInfer<Res>>) => ReturnOf<Handlers[Type]>,
    options?: WorkOptions<Res, ErrorOf<ReturnOf<Handlers[Type]>>>,
  ): Observable<
    Result<JobArgsOf<Handlers[Type]>, LastValueOf<ReturnOf<Handlers[Type]>>, ErrorOf<ReturnOf<Handlers[Type]>>>
  >;
  /** The job's outcome, from any process, before or after it ends. `signal` ends the wait, and not the job. */
  result<Type extends JobTypeOf<Handlers> = JobTypeOf<Handlers>>(
    id: string,
    options?: { readonly signal?: AbortSignal | undefined },
  ): Promise<JobOutcomeOf<Handlers[Type], NotFound>>;
  /** A task for a mapper, which submits a job and awaits its outcome. Aborting it cancels the job. */
  task<Type extends JobTypeOf<Handlers>>(
    type: Type,
    options?: Omit<SubmitOptions, 'id'>,
  ): (args: JobArgsOf<Handlers[Type]>, context?: Pick<TaskContext, 'signal'>) => Promise<JobOutcomeOf<Handlers[Type]>>;
  get(id: string): Promise<JobInfo | undefined>;
  /** In the order in which they were submitted. */
  list(options?: ListOptions): Promise<JobInfo[]>;
  /** Says whether the job had not ended. If it is running, in whichever process, its signal aborts. */
  cancel(id: string): Promise<boolean>;
  /** Deletes a job, cancelling it if need be, and says whether there was one. */
  remove(id: string): Promise<boolean>;
  /** Puts a failed or cancelled job back, with fresh retries, and says whether there was one. */
  retry(id: string): Promise<boolean>;
  /** It takes the same time however many jobs are stored. */
  counts(options?: { readonly type?: JobTypeOf<Handlers> | undefined }): Promise<JobCounts>;
  /** Stores a limit over all workers of this type, in every process, or lifts it. */
  limit(type: JobTypeOf<Handlers>, limit: JobLimit | undefined): Promise<void>;
  /** Deletes the jobs that ended at least `olderThan` milliseconds ago, and counts them. */
  prune(options: { readonly olderThan: number }): Promise<number>;
  /** Lets running jobs end and stores their outcomes. Those left after `timeout` go back to `pending`. */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}
