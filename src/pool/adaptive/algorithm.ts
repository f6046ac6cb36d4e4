import type { Sample } from './types.js';

/** The latency to aim for, over the baseline. It is also the most that the limit grows in a round. */
const HEADROOM = 1.25;
/** A round goes on until the standard error of its mean latency is this share of it, within these sample counts. */
const PRECISION = 0.04;
const FEWEST_SAMPLES = 10;
const MOST_SAMPLES = 400;
/** The busy rounds between probes: once two probes agree, and until they do. */
const TRUSTED = 40;
const DOUBTED = 4;
/** A fall to this share, of a latency or of the limit, is more than noise and headroom explain. */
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

/** What a round came to. */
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
  /** When overload last lowered the limit. Attempts from before then have been answered for. */
  readonly cutAt: number;
  /** During a probe, the latency before its latest step down, and its round of highest throughput. */
  readonly probe?: { readonly latency: number; readonly best: RoundResult } | undefined;
}

export interface AdaptiveState {
  readonly limit: number;
  readonly belief: BackendEstimate;
  readonly round: Round;
}

const begin = (belief: BackendEstimate, since: number): AdaptiveState => ({
  limit: Math.round(belief.level),
  belief,
  round: { since, count: 0, sum: 0, squares: 0, overloads: 0, peak: 0, spikes: 0, spikeSum: 0 },
});

export const startAt = (level: number): AdaptiveState =>
  begin({ level, baseline: 0, high: level, roundsToProbe: DOUBTED, cutAt: -Infinity }, -Infinity);

/** Adds a sample to the round, and moves the limit if that completes it. docs/adaptive.md has the reasoning. */
export function advance(bounds: Bounds, state: AdaptiveState, sample: Sample): AdaptiveState {
  const { limit, belief } = state;
  const { startedAt, endedAt } = sample;
  const { since } = state.round;
  let { count, sum, squares, overloads, spikes, spikeSum } = state.round;
  if (sample.overloaded) {
    if (startedAt < belief.cutAt) return state;
    overloads++;
  } else {
    // Earlier starts met the previous limit, and the first to end are only the quickest.
    if (startedAt < since || endedAt < since + Math.floor(belief.baseline)) return state;
    const latency = endedAt - startedAt;
    const spiked = belief.baseline > 0 && latency > SPIKE * Math.max(belief.baseline, belief.probe?.latency ?? 0);
    count++;
    sum += latency;
    squares += latency ** 2;
    spikes = spiked ? spikes + 1 : 0;
    spikeSum = spiked ? spikeSum + latency : 0;
  }
  const peak = Math.max(state.round.peak, sample.inFlight);
  const round = { since, count, sum, squares, overloads, peak, spikes, spikeSum };

  if (overloads >= Math.max(count, limit / 2)) {
    const level = within(bounds, belief.level * FALL);
    return begin({ ...belief, level, high: level, cutAt: endedAt, probe: undefined }, endedAt);
  }
  if (spikes >= FEWEST_SAMPLES) {
    // Each round now takes many times longer, so the probe goes straight to where nothing should queue.
    const best = read(state, spikeSum / spikes, peak);
    const level = within(bounds, (Math.min(limit, peak) * FALL * belief.baseline) / best.latency);
    return begin({ ...belief, level, probe: { latency: best.latency, best } }, endedAt);
  }
  const needed = sum && Math.min(MOST_SAMPLES, ((count * squares) / sum ** 2 - 1) / PRECISION ** 2);
  if (count < Math.max(limit, FEWEST_SAMPLES, needed)) return { limit, belief, round };
  return begin({ ...decide(bounds, state, round), cutAt: overloads ? endedAt : belief.cutAt }, endedAt);
}

const within = ({ min, max }: Bounds, level: number): number => Math.min(max, Math.max(min, level));

/** Busy is over half, not all: heavy tasks can seldom fill a limit exactly. */
const read = ({ limit, belief }: AdaptiveState, latency: number, peak: number): RoundResult => ({
  level: belief.level,
  latency,
  busy: peak > limit / 2,
});

function decide(bounds: Bounds, state: AdaptiveState, { count, sum, overloads, peak }: Round): BackendEstimate {
  const { limit, belief } = state;
  const { probe, high, roundsToProbe } = belief;
  const latency = Math.max(sum / count, Number.EPSILON);
  const current = read(state, latency, peak);
  const steer = (from: RoundResult, baseline: number): number => {
    const most = overloads ? count / (count + overloads) : from.busy ? HEADROOM : 1;
    return within(bounds, from.level * Math.min(most, (HEADROOM * baseline) / from.latency));
  };

  if (!probe) {
    const baseline = belief.baseline || latency;
    const level = steer(current, baseline);
    // A long fall may mean less capacity or a slower backend. Only a probe tells them apart.
    const fell = level < high * FALL;
    const spedUp = current.busy && latency < baseline * FALL;
    if (roundsToProbe > 0 && !fell && !spedUp) {
      return { ...belief, level, baseline, high: Math.max(high, level), roundsToProbe: roundsToProbe - +current.busy };
    }
  } else if (latency > probe.latency * FALL && latency < probe.latency * AGREEMENT) {
    // The step down made little difference, so nothing queues now.
    const agrees = latency < belief.baseline * AGREEMENT && belief.baseline < latency * AGREEMENT;
    const baseline = agrees ? (belief.baseline + latency) / 2 : latency;
    const level = steer(probe.best, baseline);
    return { ...belief, level, baseline, high: level, roundsToProbe: agrees ? TRUSTED : DOUBTED, probe: undefined };
  }
  const best = probe && probe.best.level / probe.best.latency > current.level / latency ? probe.best : current;
  return { ...belief, level: within(bounds, Math.min(limit, peak) / 2), probe: { latency, best } };
}
