// The members of a pool that read or change its limits: those of the whole pool, of one key or of one quota.
import { checkDuration, checkLimit, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { PoolAdmission } from './closing/admission.js';
import type { PoolDispatcher } from './dispatcher.js';
import type { RateLimiter } from './limits/rateLimiter.js';
import { type RateOptions, rateSettings } from './options.js';
import { TaskCounts } from './reporting/taskCounts.js';
import type { PoolStats } from './reporting/types.js';
import type { PoolView } from './types.js';

type PoolControls = Pick<PoolView, 'pause' | 'resume' | 'resize' | 'setRate' | 'stats'>;

/**
 * Reads `key` or `quota` from the last argument of a pool method such as `resume`. Anything but a plain object is
 * ignored, because these methods are also used as callbacks, and are then given events and indexes.
 */
function targetIn(options: unknown, name: 'key' | 'quota'): unknown {
  const isPlain =
    typeof options === 'object' &&
    options !== null &&
    !Object.getPrototypeOf(Object.getPrototypeOf(options) ?? Object.prototype);
  return isPlain ? checkOptions('options', options as Record<string, unknown>, [name])[name] : undefined;
}

export function controlsOf(dispatcher: PoolDispatcher, admission: PoolAdmission): PoolControls {
  const { keys, quotas, recorder, rateLimiter } = dispatcher;

  function changePause(options: unknown, change: (limiter: RateLimiter) => void): void {
    const value = targetIn(options, 'key');
    const key = value === undefined ? undefined : keys.open(value);
    change(key?.rateLimiter ?? rateLimiter);
    key?.changed();
    dispatcher.drain();
  }

  function statsOfPool(): PoolStats {
    return {
      limit: dispatcher.limit.value,
      running: dispatcher.slots.taken.size,
      queued: recorder.queued,
      delayed: recorder.delayed,
      paused: rateLimiter.paused,
      ...(dispatcher.circuit && { circuit: dispatcher.circuit.state }),
      resources: dispatcher.resources?.size ?? 0,
      ...recorder.totals,
    };
  }

  function statsOfKey(value: unknown): PoolStats {
    const key = keys.find(value);
    const { queued, delayed, totals } = key?.counts ?? new TaskCounts();
    const limit = key?.limit ?? Math.min(keys.settingsFor(value).concurrency, dispatcher.limit.value);
    const paused = rateLimiter.paused || (key?.paused ?? false);
    return { ...statsOfPool(), limit, running: key?.running ?? 0, queued, delayed, paused, ...totals };
  }

  return {
    pause(ms: number = Infinity, options?: unknown) {
      // A pause without an end would keep a closing pool from ever closing.
      if (checkDuration('ms', ms) < Infinity || !admission.closing)
        changePause(options, (limiter) => limiter.pause(ms));
    },
    resume: (options?: unknown) => changePause(options, (limiter) => limiter.resume()),
    resize(limit) {
      dispatcher.limit.resize(checkLimit('limit', limit));
      dispatcher.drain();
    },
    setRate(rate: RateOptions | undefined, options?: unknown) {
      const quota = targetIn(options, 'quota') as string | undefined;
      const window = quota === undefined ? rateLimiter.window : quotas.window(quota);
      window.setRate(optional('rate', rate, rateSettings));
      dispatcher.drain();
    },
    stats(options?: unknown) {
      const key = targetIn(options, 'key');
      return key === undefined ? statsOfPool() : statsOfKey(key);
    },
  };
}
