// How `adaptive` moves a pool's limit. The algorithm is a pure function of a state and a sample, and has no timer.
//
// A sample is one attempt, timed from its start, so time in the queue plays no part. A success gives its latency, and
// an overload counts against the limit. Other failures and cancellations give no sample, or a backend that fails fast
// would look healthy.
//
// The limit moves once in each round of samples (see `advance`). It is steered toward a latency a little above the
// baseline, which is the latency when nothing queues at the backend (see `decide`).
//
// The baseline cannot be read from ordinary traffic: a long average creeps up under constant load, and the lowest
// latency ever seen collapses after one cache hit. So it is measured by a probe, which halves the limit, round by
// round, until the latency stops falling. The limit then goes back to the level that the new baseline calls for.
import type { Sample } from './types.js';

/**
 * The latency to aim for is this many times the baseline, which is the latency when nothing queues at the backend. The
 * limit also grows by at most this factor in one round of samples.
 */
const HEADROOM = 1.25;
/**
 * A round collects samples until the standard error of its mean latency is at most this share of the mean. It needs at
 * least `FEWEST_SAMPLES`, and no more than `MOST_SAMPLES` are collected for the sake of precision.
 */
const PRECISION = 0.04;
const FEWEST_SAMPLES = 10;
const MOST_SAMPLES = 400;
/**
 * A probe lowers the limit for a while, to measure the baseline latency. The next probe is due after `TRUSTED` busy
 * rounds if the last one confirmed the baseline, and otherwise after `DOUBTED`. A round is busy if over half the limit
 * was in use.
 */
const TRUSTED = 40;
const DOUBTED = 4;
/**
 * A latency or a limit that drops to 70% of its earlier value has really changed, so the baseline latency is measured
 * again. Overload also cuts the limit to this share.
 */
const FALL = 0.7;
/** Two latencies that differ by less than this factor count as the same. */
const AGREEMENT = 1.15;
/**
 * A latency above this many times the expected one is a spike. `FEWEST_SAMPLES` spikes in a row end a round at once.
 */
const SPIKE = 3;

export interface Bounds {
  readonly min: number;
  readonly max: number;
}

/**
 * The samples since the limit was last decided. `count`, `sum` and `squares` are the number, the sum and the sum of
 * squares of the successful attempts' latencies. `peak` is the most slots that were in use.
 */
interface Round {
  readonly since: number;
  readonly count: number;
  readonly sum: number;
  readonly squares: number;
  readonly overloads: number;
  readonly peak: number;
  /**
   * How many of the latest successes in a row took over `SPIKE` times the expected latency, and their latencies' sum.
   */
  readonly spikes: number;
  readonly spikeSum: number;
}

/** The summary of a round that has ended. */
interface RoundResult {
  readonly level: number;
  readonly latency: number;
  readonly busy: boolean;
}

/** What has been learnt of the backend. */
interface BackendEstimate {
  /** The limit before rounding, so that small steps add up. */
  readonly level: number;
  /** The latency when nothing queues; 0 until it is known. */
  readonly baseline: number;
  /**
   * The highest that `level`, the unrounded limit, has been since the baseline was last measured or overload cut the
   * limit. If `level` falls far below this, the baseline is measured again.
   */
  readonly high: number;
  readonly roundsToProbe: number;
  /** When overload last lowered the limit. Attempts that started before then do not lower it again. */
  readonly cutAt: number;
  /**
   * Set during a probe, which lowers the limit step by step to measure the baseline. `latency` is the mean latency
   * before the latest step, and `best` is the probe's round with the highest throughput.
   */
  readonly probe?: { readonly latency: number; readonly best: RoundResult } | undefined;
}

export interface AdaptiveState {
  readonly limit: number;
  readonly estimate: BackendEstimate;
  readonly round: Round;
}

const begin = (estimate: BackendEstimate, since: number): AdaptiveState => ({
  limit: Math.round(estimate.level),
  estimate,
  round: { since, count: 0, sum: 0, squares: 0, overloads: 0, peak: 0, spikes: 0, spikeSum: 0 },
});

export const startAt = (level: number): AdaptiveState =>
  begin({ level, baseline: 0, high: level, roundsToProbe: DOUBTED, cutAt: -Infinity }, -Infinity);

/**
 * Adds a sample to the round (the samples since the limit was last decided), and moves the limit if that completes the
 * round.
 *
 * A round needs as many successes as the limit, and at least `FEWEST_SAMPLES`, all of which began after the limit last
 * moved. If their latencies scatter, it goes on until their mean is precise enough (see `PRECISION`).
 *
 * Two things end a round at once:
 *
 * - The overloads reach both the number of successes and half the limit. The limit is then cut to `FALL` times what it
 *   was, and the attempts that were already running do not lower it again.
 * - `FEWEST_SAMPLES` replies in a row take over `SPIKE` times the expected latency. A probe then begins, which lowers
 *   the limit to measure the latency without load. Its first step is deeper than usual.
 */
export function advance(bounds: Bounds, state: AdaptiveState, sample: Sample): AdaptiveState {
  const { limit, estimate } = state;
  const { startedAt, endedAt } = sample;
  const { since } = state.round;
  let { count, sum, squares, overloads, spikes, spikeSum } = state.round;
  if (sample.overloaded) {
    if (startedAt < estimate.cutAt) return state;
    overloads++;
  } else {
    // Two kinds of sample would mislead. An attempt that started before this round ran under the previous limit. And
    // those that end within one baseline latency of the round's start are only the quickest ones.
    if (startedAt < since || endedAt < since + Math.floor(estimate.baseline)) return state;
    const latency = endedAt - startedAt;
    const spiked = estimate.baseline > 0 && latency > SPIKE * Math.max(estimate.baseline, estimate.probe?.latency ?? 0);
    count++;
    sum += latency;
    squares += latency ** 2;
    spikes = spiked ? spikes + 1 : 0;
    spikeSum = spiked ? spikeSum + latency : 0;
  }
  const peak = Math.max(state.round.peak, sample.inFlight);
  const round = { since, count, sum, squares, overloads, peak, spikes, spikeSum };

  if (overloads >= Math.max(count, limit / 2)) {
    const level = within(bounds, estimate.level * FALL);
    return begin({ ...estimate, level, high: level, cutAt: endedAt, probe: undefined }, endedAt);
  }
  if (spikes >= FEWEST_SAMPLES) {
    // Latency has jumped, so each round takes many times longer, and a probe in steps would be slow. The probe
    // therefore starts at a limit so low that nothing should queue.
    const best = read(state, spikeSum / spikes, peak);
    const level = within(bounds, (Math.min(limit, peak) * FALL * estimate.baseline) / best.latency);
    return begin({ ...estimate, level, probe: { latency: best.latency, best } }, endedAt);
  }
  const needed = sum && Math.min(MOST_SAMPLES, ((count * squares) / sum ** 2 - 1) / PRECISION ** 2);
  if (count < Math.max(limit, FEWEST_SAMPLES, needed)) return { limit, estimate, round };
  return begin({ ...decide(bounds, state, round), cutAt: overloads ? endedAt : estimate.cutAt }, endedAt);
}

const within = ({ min, max }: Bounds, level: number): number => Math.min(max, Math.max(min, level));

/**
 * Sums up a round. It counts as busy if over half the limit was in use, for heavy tasks can seldom fill a limit
 * exactly.
 */
const read = ({ limit, estimate }: AdaptiveState, latency: number, peak: number): RoundResult => ({
  level: estimate.level,
  latency,
  busy: peak > limit / 2,
});

/**
 * Sets the limit at the end of a complete round of samples.
 *
 * Usually it multiplies the limit by `HEADROOM × baseline ÷ mean latency`, but by no more than `HEADROOM`. The limit
 * grows only after a busy round, in which over half of it was in use. A mapper's inputs that wait for a retry keep
 * their slots, and so count as in use. A round with overloads lowers the limit by at least their share of its samples.
 *
 * A probe halves the limit each round to measure the baseline, which is the latency without load. One begins if it is
 * due (see `TRUSTED`), if the limit has fallen far, or if a busy round was much quicker than the baseline (see `FALL`
 * for both).
 */
function decide(bounds: Bounds, state: AdaptiveState, { count, sum, overloads, peak }: Round): BackendEstimate {
  const { limit, estimate } = state;
  const { probe, high, roundsToProbe } = estimate;
  const latency = Math.max(sum / count, Number.EPSILON);
  const current = read(state, latency, peak);
  const steer = (from: RoundResult, baseline: number): number => {
    const most = overloads ? count / (count + overloads) : from.busy ? HEADROOM : 1;
    return within(bounds, from.level * Math.min(most, (HEADROOM * baseline) / from.latency));
  };

  if (!probe) {
    const baseline = estimate.baseline || latency;
    const level = steer(current, baseline);
    // If the limit has fallen far, the backend may have lost capacity, or may have become slower at any load. Only a
    // probe tells the two apart.
    const fell = level < high * FALL;
    const spedUp = current.busy && latency < baseline * FALL;
    if (roundsToProbe > 0 && !fell && !spedUp) {
      return {
        ...estimate,
        level,
        baseline,
        high: Math.max(high, level),
        roundsToProbe: roundsToProbe - +current.busy,
      };
    }
  } else if (latency > probe.latency * FALL && latency < probe.latency * AGREEMENT) {
    // The probe's last lowering of the limit hardly changed the latency, so nothing queues now, and the probe is over.
    const agrees = latency < estimate.baseline * AGREEMENT && estimate.baseline < latency * AGREEMENT;
    const baseline = agrees ? (estimate.baseline + latency) / 2 : latency;
    const level = steer(probe.best, baseline);
    return { ...estimate, level, baseline, high: level, roundsToProbe: agrees ? TRUSTED : DOUBTED, probe: undefined };
  }
  const best = probe && probe.best.level / probe.best.latency > current.level / latency ? probe.best : current;
  return { ...estimate, level: within(bounds, Math.min(limit, peak) / 2), probe: { latency, best } };
}
