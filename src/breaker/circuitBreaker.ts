import { checkChoice, checkDuration, checkFunction, checkNumber, checkWeight, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { CIRCUIT, type CircuitBreaker, type OpenCircuit } from '../pool/limits/circuit.js';
import type { CircuitState } from '../pool/reporting/types.js';
import type { TaskError } from '../results/types.js';
import { type BreakerSettings, PoolCircuit } from './circuit.js';

/**
 * The options of {@link circuitBreaker}. `E` is the type of the tasks' own Lefts. Times are milliseconds.
 *
 * @example
 * const options: BreakerOptions = { failures: { ratio: 0.5, of: 20 }, maxCooldown: 30_000 };
 */
export interface BreakerOptions<E = never> {
  /**
   * It opens when this many different inputs have failed in a row, or at that `ratio` of the last `of` attempts.
   * Default 5.
   */
  readonly failures?: number | { readonly ratio: number; readonly of: number } | undefined;
  /** Which Lefts count. Any other shows a live backend. By default all but `Cancelled`, `Rejected` and `Superseded`. */
  readonly isFailure?: ((error: E | TaskError) => boolean) | undefined;
  /** The wait before a probe, which doubles after each that fails. Default 1,000. */
  readonly cooldown?: number | undefined;
  /** The longest such wait. Default 10,000, or `cooldown` if that is longer. */
  readonly maxCooldown?: number | undefined;
  /** Whether attempts `'wait'` while it is open (the default), or fail at once with a `CircuitOpenError`. */
  readonly whenOpen?: 'wait' | 'reject' | undefined;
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
 * Makes a pool wait out an outage. After a run of failures the pool starts nothing, so pausable sources pause. From
 * time to time one waiting task goes as a probe, and when that succeeds the work goes on by itself. Inputs that always
 * fail do not open it: it checks with an input that has not been tried.
 *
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
    isFailure: optional('isFailure', options.isFailure, checkFunction) as BreakerSettings['isFailure'],
    onChange: optional('onChange', options.onChange, checkFunction),
  };
  const breaker: CircuitBreaker & { [CIRCUIT]: OpenCircuit } = {
    whenOpen: settings.whenOpen,
    [CIRCUIT]: (runtime, defer, host) => new PoolCircuit(settings, runtime, defer, host),
  };
  return breaker;
}
