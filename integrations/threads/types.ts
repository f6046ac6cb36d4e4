import type { Either } from 'fp-ts/lib/Either.js';
import type { ErrorOf, LastValueOf, ReturnOf } from '../../src/results/outcome.js';
import type { TaskError } from '../../src/results/types.js';

/** The type of a module's exports when the caller gives none. */
export type AnyModule = Record<string, (input: unknown) => unknown>;

/** The exports that can be called with one input. */
type ThreadTaskName<M> = { [Name in keyof M]: M[Name] extends (input: never) => unknown ? Name : never }[keyof M] &
  string;
type ThreadInputOf<F> = F extends (...all: infer All) => unknown ? (All extends [] ? unknown : All[0]) : never;

/**
 * The options of `createThreads`.
 *
 * @example
 * createThreads(url, { min: 0, max: 4, idleTimeout: 5_000 });
 */
export interface ThreadsOptions {
  /** Threads that start at once and stay when idle. Default 1. */
  readonly min?: number | undefined;
  /** By default the number of cores, or `min` if that is more. */
  readonly max?: number | undefined;
  /** Milliseconds after which an idle thread above `min` ends. Default 30,000. */
  readonly idleTimeout?: number | undefined;
  /** Node's options for each thread, such as a loader. By default those of the process. */
  readonly execArgv?: readonly string[] | undefined;
  /**
   * Node's bounds on each thread's JavaScript heap and stack, in MiB. A thread whose heap grows to its bound ends, and
   * fails its task. Buffers do not count, and one allocation far beyond the bound can abort the whole process.
   */
  readonly resourceLimits?:
    | {
        readonly maxOldGenerationSizeMb?: number | undefined;
        readonly maxYoungGenerationSizeMb?: number | undefined;
        readonly codeRangeSizeMb?: number | undefined;
        readonly stackSizeMb?: number | undefined;
      }
    | undefined;
  /** Each thread gets a copy, as `workerData` of `node:worker_threads`. */
  readonly workerData?: unknown;
  /** Each thread's `process.env`. By default a copy of the process's. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
}

/**
 * The options of `threads.task`.
 *
 * @example
 * threads.task('resize', { transfer: 'both' });
 */
export interface ThreadTaskOptions {
  /** Whose buffers are moved instead of copied, which leaves them empty for the sender. Default `'none'`. */
  readonly transfer?: 'none' | 'input' | 'result' | 'both' | undefined;
}

/**
 * What the threads are doing now.
 *
 * @example
 * const { threads: started, running, queued } = threads.stats();
 */
export interface ThreadsStats {
  /** Busy, idle or starting. */
  readonly threads: number;
  /** Tasks that have a thread, which may still be starting. */
  readonly running: number;
  readonly queued: number;
}

/**
 * Worker threads that run the exports of `Module`.
 *
 * @example
 * const threads: Threads<typeof import('./worker.js')> = createThreads(url);
 */
export interface Threads<Module = AnyModule> {
  /** A task that calls this export on a thread. Aborting it ends the thread, and is all that makes it reject. */
  task<Name extends ThreadTaskName<Module>>(
    name: Name,
    options?: ThreadTaskOptions,
  ): (
    input: ThreadInputOf<Module[Name]>,
    context?: { readonly signal?: AbortSignal | undefined },
  ) => Promise<Either<ErrorOf<ReturnOf<Module[Name]>> | TaskError, LastValueOf<ReturnOf<Module[Name]>>>>;
  stats(): ThreadsStats;
  /** Refuses new tasks, lets the others end, and ends the threads. Tasks left after `timeout` are `Cancelled`. */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}
