import {
  checkChoice,
  checkDuration,
  checkFunction,
  checkNumber,
  checkSyncFunction,
  checkWeight,
  optional,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { CIRCUIT, type CircuitBreaker, type OpenCircuit } from '../pool/limits/circuit.js';
import type { CircuitState } from '../pool/reporting/types.js';
import type { TaskError } from '../results/types.js';
import { type BreakerSettings, PoolCircuit } from './circuit.js';

/**
 * The options of {@link circuitBreaker}, which say when a circuit opens and what happens while it is open.
 *
 * @typeParam E The type of the tasks' own Lefts.
 * @example
 * const options: BreakerOptions = { failures: { ratio: 0.5, of: 20 }, maxCooldown: 30_000 };
 */
export interface BreakerOptions<E = never> {
  /**
   * How many failures open the circuit. With a number, it opens when that many different inputs have failed in a row.
   * With `{ ratio: 0.5, of: 20 }`, it opens when half of the last 20 attempts have failed. Default 5.
   *
   * The breaker can tell that two attempts are for the same input only if the `retry` option of a mapper or of
   * `pool.run` makes them. Each subscription that `retryBackoff` makes, and each subtask, counts as a new input, so bad
   * inputs open the circuit sooner there.
   */
  readonly failures?:
    | number
    | {
        /** The share of the recent attempts that must have failed. It is above 0 and at most 1. */
        readonly ratio: number;
        /** How many of the most recent attempts to look at. */
        readonly of: number;
      }
    | undefined;
  /**
   * Says whether a Left counts as a failure of the backend. One that does not shows that the backend is alive.
   *
   * By default every Left counts, except an HTTP reply that {@link isTransient} knows to be permanent, such as a 404.
   * A gateway may give a few of those during an outage, so it takes several in a row to show that the backend is alive.
   *
   * `Cancelled`, `Rejected` and `Superseded` say nothing about the backend, so the breaker always ignores them.
   */
  readonly isFailure?: ((error: E | TaskError) => boolean) | undefined;
  /**
   * How many milliseconds an open circuit waits before it sends a probe. The wait doubles after each probe that fails,
   * up to `maxCooldown`. Default 1,000.
   */
  readonly cooldown?: number | undefined;
  /** The longest wait before a probe, in milliseconds. Default 10,000, or `cooldown` if that is longer. */
  readonly maxCooldown?: number | undefined;
  /**
   * What becomes of work while the circuit is open. With `'wait'` it stays queued. With `'reject'` it fails at once, as
   * `Thrown` with a {@link CircuitOpenError}. The task is then not called, so that failure does not count in
   * `attempts`. Default `'wait'`.
   *
   * A circuit can also open when only a few inputs have failed, and no other was at hand to try. Those inputs may be
   * bad themselves, so `'reject'` refuses nothing until different inputs have failed too.
   *
   * Waiting suits a batch. Where a person is waiting for the answer, use `'reject'`, or bound the wait with `maxWait`.
   * A `signal`, a mapper's `deadline` and the pool's `close` can also end waiting work.
   */
  readonly whenOpen?: 'wait' | 'reject' | undefined;
  /** Called with the circuit's new state whenever that changes. `pool.stats().circuit` has the state too. */
  readonly onChange?: ((state: CircuitState) => void) | undefined;
}

function thresholdOf(failures: NonNullable<BreakerOptions['failures']>): Pick<BreakerSettings, 'needed' | 'of'> {
  if (typeof failures === 'number') return { needed: checkWeight('failures', failures), of: failures };
  const { ratio, of } = checkOptions('failures', failures, ['ratio', 'of'], 'a positive integer or { ratio, of }');
  checkNumber('failures.ratio', ratio, 'above 0 and at most 1', (n) => n > 0 && n <= 1);
  // The 1e-9 allows for rounding: in floating point, 0.07 × 100 is a little more than 7.
  return { needed: Math.max(1, Math.ceil(ratio * checkWeight('failures.of', of) - 1e-9)), of };
}

/**
 * Makes a breaker with which a pool waits out an outage, so that its inputs do not all use up their retries and fail.
 * When several different inputs have failed in a row, the circuit opens: the pool starts nothing, and a pausable source
 * is not read. After a cooldown, one task is started as a probe. When a probe succeeds, the work goes on.
 *
 * A probe is an ordinary attempt, so give the tasks a `retry`. Give them a `timeout` too, because a call that hangs is
 * not a failure until it times out.
 *
 * Most batches have a few bad inputs, which fail every time. The breaker tells them from an outage by how other inputs
 * fare:
 *
 * - If one input fails and a later one then succeeds, the first is taken to be bad. Its further failures do not count.
 * - If the failures are only the repeats of a few inputs, the circuit does not open yet. The breaker makes the retries
 *   wait, and starts one input that has not been tried. If that succeeds, everything goes on.
 * - Failures often come back sooner than successes. So before it opens the circuit, the breaker waits for the calls
 *   that began together with the failed ones.
 * - A probe, too, is an untried input if there is one. If all of a mapper's slots belong to inputs that are waiting for
 *   a retry, the probe runs in place of one of them. For this, the mapper may read extra inputs: at most its
 *   `concurrency` or 8, whichever is larger. No more than `concurrency` ever run at once, and `mapOrdered` keeps its
 *   order.
 *
 * docs/outages.md says when bad inputs still cost time.
 *
 * @typeParam E The type of the tasks' own Lefts, as `isFailure` receives them.
 * @example
 * const api = createPool({ concurrency: 16, breaker: circuitBreaker({ isFailure: isTransient }) });
 * fromIterable(ids).pipe(mapOrdered(loadUser, { pool: api, retry: 3 }));
 */
export function circuitBreaker<E = never>(options: BreakerOptions<E> = {}): CircuitBreaker {
  const names = ['failures', 'isFailure', 'cooldown', 'maxCooldown', 'whenOpen', 'onChange'] as const;
  const { failures = 5, cooldown = 1_000 } = checkOptions('options', options, names);
  const { maxCooldown = Math.max(10_000, checkDuration('cooldown', cooldown)) } = options;
  const settings: BreakerSettings = {
    ...thresholdOf(failures),
    maxCooldown: checkDuration('maxCooldown', maxCooldown),
    cooldown: Math.min(checkDuration('cooldown', cooldown), maxCooldown),
    whenOpen: checkChoice('whenOpen', options.whenOpen, ['wait', 'reject']),
    isFailure: optional('isFailure', options.isFailure, checkSyncFunction) as BreakerSettings['isFailure'],
    onChange: optional('onChange', options.onChange, checkFunction),
  };
  const breaker: CircuitBreaker & { [CIRCUIT]: OpenCircuit } = {
    whenOpen: settings.whenOpen,
    [CIRCUIT]: (runtime, defer, host) => new PoolCircuit(settings, runtime, defer, host),
  };
  return breaker;
}
