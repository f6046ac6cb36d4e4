import { setTimeout as sleep } from 'node:timers/promises';
import { Observable } from 'rxjs';
import { watchSignal } from '../../src/attempt/signals.js';
import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkSignal,
  checkSyncFunction,
  optional,
  refuse,
} from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import { type AnyEither, left, right } from '../../src/results/either.js';
import { cancelled, namedError } from '../../src/results/errors.js';
import { connectorOf } from '../../src/run/poolConnection.js';
import { hostClock } from '../../src/time/host.js';
import { warn } from '../../src/warnings/warn.js';
import { checkName, type JobsSettings, limitSettings, listQuery, newJob, submitSettings } from './options.js';
import { type StoreCaller, retryingCaller } from './retryingCaller.js';
import { infoOf, outcomeOf } from './records.js';
import { PruneBarrier, pruneInBackground } from './retention.js';
import type { Handler } from './jobAttempt.js';
import type { NewJob, JobStore } from './store.js';
import type { Jobs, SubmitOptions, WorkOptions } from './types.js';
import { JobWatcher } from './jobWatcher.js';
import { JobWorker } from './jobWorker.js';

const closedError = (): Error => namedError('JobsClosedError', 'The job queue is closed');
const vanishedError = (): Error =>
  namedError('AbortError', 'The job was removed or pruned before its outcome was read');

/** Builds `Jobs` on a store that is open. */
export function createJobs<Handlers>(store: JobStore, settings: JobsSettings): Jobs<Handlers> {
  const { lease, patience, workersGiveUp: givesUp } = settings;
  const callStore = retryingCaller(store, patience);
  const watcher = new JobWatcher(store, callStore);
  const pruneBarrier = new PruneBarrier(store, () => watcher.refresh());
  const workers = new Set<JobWorker>();
  const stoppedTypes = new Set<string>();
  const pendingCalls = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;
  let closed = false;

  /**
   * Calls the store with retries, and tracks the call so that `close` can wait for it. It works until the queue is
   * fully closed, because running handlers may use the queue while `close` waits for them.
   */
  const call: StoreCaller = (action) => {
    if (closed) return Promise.reject(closedError());
    const promise = callStore(action);
    const forget = (): void => void pendingCalls.delete(promise);
    pendingCalls.add(promise);
    promise.then(forget, forget);
    return promise;
  };

  const stopPruning = pruneInBackground(store, call, settings.keep);

  const storeCallerWhile = (isWorking: () => boolean): StoreCaller =>
    retryingCaller(store, patience, ({ message }) => {
      const keepWaiting = !givesUp && isWorking();
      if (keepWaiting)
        warn('SLUICE_STORE_UNAVAILABLE', `${message}. Workers wait for it. Set patience to have them give up.`);
      return keepWaiting;
    });

  const add = (job: NewJob): Promise<boolean> => call((repeated) => store.add(job, repeated));

  /** Waits for a job's outcome. `missingError` makes the Left's value for a job that is not, or no longer, stored. */
  const awaitEnd = (id: string, signal: AbortSignal | undefined, missingError: () => unknown): Promise<AnyEither> =>
    new Promise((resolve, reject) => {
      if (closed) throw closedError();
      if (signal?.aborted) return resolve(left(cancelled(signal.reason)));
      const finish = (outcome: AnyEither | undefined): void => {
        if (!outcome) return;
        cleanUp();
        resolve(outcome);
      };
      const cleanUp = (): void => {
        unwatch();
        removeWaiter();
        unlisten?.();
      };
      const unlisten = signal && watchSignal(signal, () => finish(left(cancelled(signal.reason))));
      const removeWaiter = pruneBarrier.addWaiter();
      const unwatch = watcher.add(id, {
        onState(job) {
          // A handler may be awaiting a job that cannot start, because `close` has stopped that type's workers. Release
          // the handler's own job, or `close` would wait for it for ever.
          if (signal && job?.status === 'pending' && stoppedTypes.has(job.type))
            for (const worker of workers) worker.releaseBySignal(signal);
          if (!job) finish(left(missingError()));
        },
        onEnded: (job) => finish(outcomeOf(job)),
        onError(error) {
          cleanUp();
          reject(error);
        },
      });
      void watcher.refresh(id);
    });

  function work(type: string, handler: Handler, options: WorkOptions = {}): Observable<AnyEither> {
    checkName('type', type);
    checkFunction('handler', handler);
    const concurrency = optional(
      'concurrency',
      checkOptions('options', options, ['concurrency', 'pool', 'retryWhen']).concurrency,
      checkLimit,
    );
    const { pool, retryWhen } = options;
    optional('retryWhen', retryWhen, checkSyncFunction);
    optional('pool', pool, connectorOf);
    const results: Observable<AnyEither> = new Observable((subscriber) => {
      if (closing) throw closedError();
      const consumer = store.createConsumer(type);
      const parts = {
        type,
        consumer,
        storeCallerWhile,
        watcher,
        givesUp,
        lease,
        handler,
        retryWhen,
        concurrency,
        pool,
      };
      const worker = new JobWorker(parts, results, subscriber);
      workers.add(worker);
      void worker.done.then(() => workers.delete(worker));
      return () => worker.abort();
    });
    return results;
  }

  function task(type: string, options: SubmitOptions = {}) {
    checkName('type', type);
    submitSettings(options);
    if (options.id !== undefined)
      refuse('id', 'left out, for each call of a task is a new job. Use submit', options.id);
    return async (args: unknown, context?: { readonly signal: AbortSignal }): Promise<AnyEither> => {
      const job = newJob(type, args, options);
      const signal = context?.signal;
      if (signal?.aborted) return left(cancelled(signal.reason));
      await add(job);
      const outcome = await awaitEnd(job.id, signal, () => cancelled(vanishedError()));
      // The caller never sees the id, so nobody else would delete the job. A store that fails must not hide the success.
      if (outcome._tag === 'Right') await call(() => store.remove(job.id)).catch(() => {});
      else if (signal?.aborted) await call(() => store.cancel(job.id));
      return outcome;
    };
  }

  async function drain(): Promise<void> {
    stopPruning();
    for (const worker of workers) {
      stoppedTypes.add(worker.parts.type);
      worker.stop();
    }
    void watcher.refresh();
    await Promise.all([...workers].map((worker) => worker.done));
    await Promise.allSettled(pendingCalls);
    await watcher.refresh();
    // Give a task that has just been aborted time to cancel its job, while calls are still allowed.
    await new Promise(setImmediate);
    closed = true;
    watcher.close(closedError());
    await Promise.allSettled(pendingCalls);
    // An unavailable store must not delay closing for long.
    await Promise.race([pruneBarrier.close(), sleep(500, undefined, { ref: false })]);
    await store.close();
  }

  const jobs: Record<keyof Jobs, unknown> & Omit<Jobs, 'work' | 'task' | 'result'> = {
    work,
    task,
    async submit(type, args, options = {}) {
      const job = newJob(type, args, options);
      return (await add(job)) ? right(job.id) : left({ _tag: 'AlreadyExists', id: job.id } as const);
    },
    async result(id: string, options: { signal?: AbortSignal } = {}) {
      const signal = optional('signal', checkOptions('options', options, ['signal']).signal, checkSignal);
      return awaitEnd(checkName('id', id), signal, () => ({ _tag: 'NotFound', id }));
    },
    async get(id) {
      const [job] = await call(() => store.read([checkName('id', id)]));
      return job && infoOf(job);
    },
    list: async (options = {}) => (await call(() => store.list(listQuery(options)))).map(infoOf),
    cancel: (id) => call(() => store.cancel(checkName('id', id))).finally(() => void watcher.refresh(id)),
    remove: (id) => call(() => store.remove(checkName('id', id))).finally(() => void watcher.refresh(id)),
    retry: (id) => call(() => store.retry(checkName('id', id))),
    async counts(options = {}) {
      const type = optional('type', checkOptions('options', options, ['type']).type, checkName);
      return call(() => store.counts(type));
    },
    limit: (type, limit) => call(() => store.limit(checkName('type', type), limitSettings(limit))),
    async prune(options) {
      const endedBy = Math.max(
        0,
        Date.now() - checkDuration('olderThan', checkOptions('options', options, ['olderThan']).olderThan),
      );
      let total = 0;
      for (let count; (count = await call(() => store.prune(endedBy))) > 0;) total += count;
      return total;
    },
    async close(options = {}) {
      const { timeout = Infinity } = checkOptions('options', options, ['timeout']);
      const timer = hostClock().after(checkDuration('timeout', timeout), () => {
        for (const worker of workers) worker.abort();
      });
      await (closing ??= drain()).finally(() => timer.cancel());
    },
  };
  return jobs as Jobs<Handlers>;
}
