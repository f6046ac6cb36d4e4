import { setTimeout as sleep } from 'node:timers/promises';
import { Observable } from 'rxjs';
import { watchSignal } from '../../src/attempt/signals.js';
import { checkDuration, checkFunction, checkLimit, checkSignal, optional } from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import { type AnyEither, left, right } from '../../src/results/either.js';
import { cancelled, namedError } from '../../src/results/errors.js';
import { connectorOf } from '../../src/run/poolConnection.js';
import { hostClock } from '../../src/time/host.js';
import { warn } from '../../src/warnings/warn.js';
import { checkName, type JobsSettings, limitSettings, listQuery, newJob, submitSettings } from './options.js';
import { type Persist, persisting } from './persist.js';
import { infoOf, outcomeOf } from './records.js';
import { Bookmark, pruneInBackground } from './retention.js';
import type { Handler } from './shift.js';
import type { NewJob, Store } from './store.js';
import type { Jobs, SubmitOptions, WorkOptions } from './types.js';
import { Watcher } from './watcher.js';
import { Worker } from './worker.js';

const closedError = (): Error => namedError('JobsClosedError', 'The job queue is closed');
const vanished = (): Error => namedError('AbortError', 'The job was removed or pruned before its outcome was read');

/** Builds `Jobs` on a store that is open. */
export function jobsOn<Handlers>(store: Store, settings: JobsSettings): Jobs<Handlers> {
  const { lease, patience, workersGiveUp: givesUp } = settings;
  const persist = persisting(store, patience);
  const watcher = new Watcher(store, persist);
  const bookmark = new Bookmark(store, () => watcher.refresh());
  const workers = new Set<Worker>();
  const stoppedTypes = new Set<string>();
  const calls = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;
  let closed = false;

  /** Calls the store for a user. Handlers may still do so while `close` waits for them. */
  const call: Persist = (action) => {
    if (closed) return Promise.reject(closedError());
    const promise = persist(action);
    const forget = (): void => void calls.delete(promise);
    calls.add(promise);
    promise.then(forget, forget);
    return promise;
  };

  const stopPruning = pruneInBackground(store, call, settings.keep);

  const persistWhile = (isWorking: () => boolean): Persist =>
    persisting(store, patience, ({ message }) => {
      const waitsOn = !givesUp && isWorking();
      if (waitsOn)
        warn('SLUICE_STORE_UNAVAILABLE', `${message}. Workers wait for it. Set patience to have them give up.`);
      return waitsOn;
    });

  const add = (job: NewJob): Promise<boolean> => call((repeated) => store.add(job, repeated));

  const awaitEnd = (id: string, signal: AbortSignal | undefined, gone: () => unknown): Promise<AnyEither> =>
    new Promise((resolve, reject) => {
      if (closed) throw closedError();
      if (signal?.aborted) return resolve(left(cancelled(signal.reason)));
      const finish = (outcome: AnyEither | undefined): void => {
        if (!outcome) return;
        leave();
        resolve(outcome);
      };
      const leave = (): void => {
        unwatch();
        unhold();
        unlisten?.();
      };
      const unlisten = signal && watchSignal(signal, () => finish(left(cancelled(signal.reason))));
      const unhold = bookmark.hold();
      const unwatch = watcher.add(id, {
        see(job) {
          // A handler that awaits a job which `close` keeps from starting would hold `close` up for ever.
          if (signal && job?.status === 'pending' && stoppedTypes.has(job.type))
            for (const worker of workers) worker.giveBack(signal);
          if (!job) finish(left(gone()));
        },
        ended: (job) => finish(outcomeOf(job)),
        fail(error) {
          leave();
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
    optional('retryWhen', retryWhen, checkFunction);
    optional('pool', pool, connectorOf);
    const results: Observable<AnyEither> = new Observable((subscriber) => {
      if (closing) throw closedError();
      const feed = store.feed(type);
      const parts = { type, feed, persistWhile, watcher, givesUp, lease, handler, retryWhen, concurrency, pool };
      const worker = new Worker(parts, results, subscriber);
      workers.add(worker);
      void worker.done.then(() => workers.delete(worker));
      return () => worker.stop(true);
    });
    return results;
  }

  function task(type: string, options: SubmitOptions = {}) {
    checkName('type', type);
    submitSettings(options);
    return async (args: unknown, context?: { readonly signal: AbortSignal }): Promise<AnyEither> => {
      const job = newJob(type, args, { ...options, id: undefined });
      const signal = context?.signal;
      if (signal?.aborted) return left(cancelled(signal.reason));
      await add(job);
      const outcome = await awaitEnd(job.id, signal, () => cancelled(vanished()));
      if (signal?.aborted) await call(() => store.cancel(job.id));
      return outcome;
    };
  }

  async function drain(): Promise<void> {
    stopPruning();
    for (const worker of workers) {
      stoppedTypes.add(worker.parts.type);
      worker.stop(false);
    }
    void watcher.refresh();
    await Promise.all([...workers].map((worker) => worker.done));
    await Promise.allSettled(calls);
    await watcher.refresh();
    // A task that has just been aborted is still to cancel its job.
    await new Promise(setImmediate);
    closed = true;
    watcher.close(closedError());
    await Promise.allSettled(calls);
    // A store that is away must not hold this up.
    await Promise.race([bookmark.close(), sleep(500, undefined, { ref: false })]);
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
        for (const worker of workers) worker.stop(true);
      });
      await (closing ??= drain()).finally(() => timer.cancel());
    },
  };
  return jobs as Jobs<Handlers>;
}
