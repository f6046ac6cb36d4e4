import type { Sample } from './types.js';

/** The latency to aim for is this many times the baseline. The limit also grows by at most this factor in a round. */
const HEADROOM = 1.25;
/** A round goes on until the standard error of its mean latency is this share of it, within these sample counts. */
const PRECISION = 0.04;
const FEWEST_SAMPLES = 10;
const MOST_SAMPLES = 400;
/**
 * A probe lowers the limit to measure the baseline. This many busy rounds lie between probes: `TRUSTED` once two probes
 * agree, and `DOUBTED` until they do.
 */
const TRUSTED = 40;
const DOUBTED = 4;
/**
 * A latency or a limit that drops to 70% of its earlier value has really changed, and that starts a probe. Overload
 * also cuts the limit to this share.
 */
const FALL = 0.7;
/** Two latencies within this factor agree. */
const AGREEMENT = 1.15;
/** A streak of latencies this many times the expected one ends a round at once. */
const SPIKE = 3;

export interface Bounds {
  readonly min: number;
  readonly max: number;
}

/** The samples since the last decision. `count`, `sum` and `squares` are of the successes' latencies. */
interface Round {
  readonly since: number;
  readonly count: number;
  readonly sum: number;
  readonly squares: number;
  readonly overloads: number;
  readonly peak: number;
  /** How many of the latest successes in a row were spikes, and their latencies' sum. */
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
  /** The highest level since the last probe. */
  readonly high: number;
  readonly roundsToProbe: number;
  /** When overload last lowered the limit. Attempts that started before then do not lower it again. */
  readonly cutAt: number;
  /** During a probe, the latency before its latest step down, and its round of highest throughput. */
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

/** Adds a sample to the round, and moves the limit if that completes it. docs/adaptive.md has the reasoning. */
export function advance(bounds: Bounds, state: AdaptiveState, sample: Sample): AdaptiveState {
  const { limit, estimate } = state;
  const { startedAt, endedAt } = sample;
  const { since } = state.round;
  let { count, sum, squares, overloads, spikes, spikeSum } = state.round;
  if (sample.overloaded) {
    if (startedAt < estimate.cutAt) return state;
    overloads++;
  } else {
    // Earlier starts met the previous limit, and the first to end are only the quickest.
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
    // Each round now takes many times longer, so the probe goes straight to where nothing should queue.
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
    // A long fall may mean less capacity or a slower backend. Only a probe tells them apart.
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
    // The step down made little difference, so nothing queues now.
    const agrees = latency < estimate.baseline * AGREEMENT && estimate.baseline < latency * AGREEMENT;
    const baseline = agrees ? (estimate.baseline + latency) / 2 : latency;
    const level = steer(probe.best, baseline);
    return { ...estimate, level, baseline, high: level, roundsToProbe: agrees ? TRUSTED : DOUBTED, probe: undefined };
  }
  const best = probe && probe.best.level / probe.best.latency > current.level / latency ? probe.best : current;
  return { ...estimate, level: within(bounds, Math.min(limit, peak) / 2), probe: { latency, best } };
}
