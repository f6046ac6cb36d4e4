import { availableParallelism } from 'node:os';
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as check from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import type { AbortContext } from './abort.js';
import type { ThreadPoolSettings } from './launch.js';
import { pack } from './parcel.js';
import { ThreadPool } from './threadPool.js';
import type { AnyModule, Threads, ThreadsOptions, ThreadTaskOptions } from './types.js';

function moduleUrl(url: unknown): string {
  const text = url instanceof URL ? url.href : url;
  if (typeof text === 'string' && text.startsWith('file:')) return text;
  if (typeof text === 'string' && isAbsolute(text)) return pathToFileURL(text).href;
  return check.refuse('url', 'a file URL or an absolute path', text);
}

function settingsOf(url: unknown, options: ThreadsOptions): ThreadPoolSettings {
  const {
    min = 1,
    max,
    idleTimeout = 30_000,
    execArgv,
  } = checkOptions('options', options, [
    'min',
    'max',
    'idleTimeout',
    'execArgv',
    'resourceLimits',
    'workerData',
    'env',
  ]);
  check.checkNumber('min', min, 'a non-negative integer', (n) => n >= 0 && Number.isInteger(n));
  const most = check.optional('max', max, check.checkWeight) ?? Math.max(min, availableParallelism());
  if (min > most) check.refuse('min', `at most max (${most})`, min, RangeError);
  if (execArgv !== undefined && !(Array.isArray(execArgv) && execArgv.every((flag) => typeof flag === 'string'))) {
    check.refuse('execArgv', 'an array of strings', execArgv);
  }
  return {
    url: moduleUrl(url),
    min,
    max: most,
    idleTimeout: check.checkDuration('idleTimeout', idleTimeout),
    execArgv,
    resourceLimits: check.optional('resourceLimits', options.resourceLimits, checkResourceLimits),
    workerData: cloneWorkerData(options.workerData),
    env: check.optional('env', options.env, check.checkObject),
  };
}

function checkResourceLimits(name: string, limits: NonNullable<ThreadsOptions['resourceLimits']>): typeof limits {
  const known = ['maxOldGenerationSizeMb', 'maxYoungGenerationSizeMb', 'codeRangeSizeMb', 'stackSizeMb'] as const;
  checkOptions(name, limits, known);
  for (const limit of known) {
    if (limits[limit] !== undefined)
      check.checkNumber(`${name}.${limit}`, limits[limit], 'a positive number', (n) => n > 0);
  }
  return limits;
}

/** Copies `workerData` now. Threads start at any time, and each must get the value as it was when it was given. */
function cloneWorkerData(workerData: unknown): unknown {
  try {
    return structuredClone(pack(workerData));
  } catch (cause) {
    throw new TypeError(`workerData must be something that can be sent to a thread: ${String(cause)}`, { cause });
  }
}

/**
 * Starts worker threads that run the exports of a module as tasks, for CPU-bound work in Node. A timeout or an abort
 * ends the task's thread, so it stops even an endless loop. The guide is `docs/threads.md`.
 *
 * A problem with starting the threads is not thrown here. Instead, every task fails as `Thrown` with the cause:
 *
 * - The package `piscina`, 4.9.0 or later, is not installed.
 * - The module cannot be loaded.
 * - `rxjs-sluice/threads` was bundled. Mark it as external, because each thread loads a file that lies beside it.
 *
 * @typeParam Module The type of the worker module, usually `typeof import('./worker.js')`.
 * @param url The file URL or the absolute path of the worker module, which exports plain functions of one input.
 * @example
 * const threads = createThreads<typeof import('./worker.js')>(new URL('./worker.js', import.meta.url), { max: 4 });
 * images$.pipe(mapOrdered(threads.task('resize'), { concurrency: 4, timeout: 5_000 }));
 */
export function createThreads<Module = AnyModule>(url: URL | string, options: ThreadsOptions = {}): Threads<Module> {
  const threadPool = new ThreadPool(settingsOf(url, options));

  function task(name: string, taskOptions: ThreadTaskOptions = {}) {
    check.checkText('name', name);
    checkOptions('options', taskOptions, ['transfer']);
    const transfer = check.checkChoice('transfer', taskOptions.transfer, ['none', 'input', 'result', 'both']);
    const movesInput = transfer === 'input' || transfer === 'both';
    const movesResult = transfer === 'result' || transfer === 'both';
    const threadTask = { name, movesInput, movesResult };
    return (input: unknown, context?: AbortContext) => threadPool.run(threadTask, input, context);
  }

  return {
    task: task as Threads<Module>['task'],
    stats: () => threadPool.stats(),
    close(closeOptions = {}) {
      const { timeout = Infinity } = checkOptions('options', closeOptions, ['timeout']);
      return threadPool.close(check.checkDuration('timeout', timeout));
    },
  };
}
