import { BY_HAND } from '../attempt/attempt.js';
import type { Runtime } from '../attempt/runtime.js';
import { checkDuration, checkFunction, checkLimit } from '../options/check.js';
import { type AnyEither, right } from '../results/either.js';
import { GATE, type OpenGate } from '../run/gate.js';
import type { EventStream } from '../rx/signatures.js';
import { Call, type CallSpec, type CallTask } from './call.js';
import { Dispatcher, type PoolSettings } from './dispatcher.js';
import { Lane } from './lane.js';
import type { Lease } from './lease.js';
import type { EventObserver } from './ledger.js';
import type { Claim } from './line.js';
import { ACQUIRE_NAMES, type AcquireOptions, callSettings, closeSettings, type RunOptions } from './options.js';
import type { PoolEvent } from './reports.js';
import type { Pool, PoolView } from './types.js';

/** Gives a dispatcher its public face. The members are closures, so they may be passed around on their own. */
export function openPool(
  settings: PoolSettings,
  runtime: Runtime,
  toStream: (observe: (observer: EventObserver) => () => void) => EventStream<PoolEvent>,
): Pool<unknown> {
  const pool = new Dispatcher(settings, runtime, viewFor);
  const { ledger, pace, shutdown } = pool;
  const usual: CallSpec = { ...callSettings({}), runtime };
  const specOf = (options?: RunOptions): CallSpec =>
    options === undefined ? usual : Object.assign(callSettings(options), { runtime });

  // The types of results are those of tasks, which only the public signatures know.
  const submit = (kind: Claim['kind'], parent: Lease | undefined, task: CallTask, spec: CallSpec): Promise<never> => {
    checkFunction('task', task);
    return new Promise<AnyEither>((resolve) => new Call(pool, spec, kind, parent, task, resolve).submit()) as never;
  };

  function acquire(parent: Lease | undefined, options?: AcquireOptions): Promise<never> {
    const spec = {
      ...callSettings(options === undefined ? {} : options, ACQUIRE_NAMES),
      runtime,
      timeout: Infinity,
      retry: undefined,
    };
    return new Promise<AnyEither>((resolve) => {
      const call: Call = new Call(pool, spec, 'permit', parent, permit, resolve);
      function permit(): unknown {
        const attempt = call.attempt!;
        call.unwatch();
        resolve(right({ release: () => attempt.finish() }));
        return BY_HAND;
      }
      call.submit();
    }) as never;
  }

  const change = (action: () => void): void => {
    action();
    pool.drain();
  };
  const common: Omit<PoolView, 'run' | 'acquire'> = {
    name: settings.name,
    events$: toStream((observer) => ledger.observe(observer)),
    pause(ms = Infinity) {
      if (checkDuration('ms', ms) < Infinity || !shutdown.closing) change(() => pace.pause(ms));
    },
    resume: () => change(() => pace.resume()),
    resize: (limit) => change(() => pool.limit.resize(checkLimit('limit', limit))),
    stats: () => ({
      limit: pool.limit.value,
      running: pool.seats.taken.size,
      queued: ledger.queued,
      delayed: ledger.delayed,
      paused: pace.paused,
      resources: pool.resources?.size ?? 0,
      ...ledger.totals,
    }),
    active: () => ledger.open.toArray().map((ticket) => ticket.snapshot()),
    recent: () => ledger.recent.toArray(),
  };

  function viewFor(parent?: Lease): PoolView<unknown> & { [GATE]: OpenGate } {
    return {
      ...common,
      run: (task, options) => submit('task', parent, task, specOf(options as RunOptions | undefined)),
      acquire: (options) => acquire(parent, options),
      [GATE]: (rider) =>
        shutdown.refuses(parent) || parent?.family.aborted ? undefined : new Lane(pool, parent, rider),
    };
  }

  // Makes the first `min` resources.
  pool.drain();
  return {
    ...viewFor(),
    barrier: (task) => submit('barrier', undefined, task, { ...usual, priority: Infinity, cost: 0 }),
    idle: () => shutdown.idle(),
    close(options = {}) {
      const { queued, timeout } = closeSettings(options);
      return shutdown.close(queued, timeout);
    },
  };
}
