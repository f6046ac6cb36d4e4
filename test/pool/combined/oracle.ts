import { play } from './play.js';
import { inputsOf, type Script, uses, without, type Work, worksOf } from './script.js';

/** What went wrong. A script is reduced for as long as its `kind` of fault stays the same. */
export interface Fault {
  readonly kind: string;
  readonly detail?: string;
}

/** The default of `maxCooldown`: the time between probes in a long outage. */
const PROBE_INTERVAL = 10_000;

/** No limit is exceeded, every input ends once, and nothing hangs. The other checks include this one. */
export async function checkLaws(script: Script): Promise<Fault | undefined> {
  const { fault, results } = await play(script);
  if (!fault) return;
  // A fault that needs the breaker is a kind of its own, or a commoner one without it would hide it.
  const needsBreaker = uses(script, 'breaker') && (await play(without(script, 'breaker'))).fault !== fault;
  return { kind: needsBreaker ? `${fault}, only with a breaker` : fault, detail: `results: ${results.join(', ')}` };
}

/**
 * Each probe uses a retry, so contributing/breaker.md promises only an outage of about `inputs at hand × retries` probes. Near
 * that length any change of timing decides who is lost, so a comparison is fair only up to half of it.
 */
export function longestFairOutage(script: Script) {
  const { pool = {}, outage = {}, steps = [] } = script;
  // A key with one slot keeps its order, so it has only one input to probe with.
  if (!pool.breaker || pool.perKey?.concurrency === 1) return 0;
  // The breaker does not hear of the failure that first pauses a key. Inputs without a key are then all that it has to
  // go by, and one or two of them look like bad inputs.
  if (pool.perKey?.pauseFor && outage.reply === 'wait' && new Set(inputsOf(script).map(({ key }) => !key)).size > 1)
    return 0;
  // Later calls wait for a barrier, and a closed pool stops its mappers, so either would take inputs out of reach.
  const firstCut = steps.findIndex(({ barrier, close }) => barrier ?? close);
  if (firstCut >= 0 && steps.slice(firstCut + 1).some(({ work }) => work)) return 0;
  if (uses(script, 'close') && uses(script, 'mapper')) return 0;
  const probesOf = ({ mapper, inputs = [], retry, size = 2, concurrency = pool.concurrency ?? 8 }: Work) => {
    if (!retry || mapper === 'serialPerKey' || (mapper && concurrency === 1)) return 0;
    const left = Math.floor(inputs.length / (mapper === 'mapBatched' ? size : 1)) - (outage.afterCalls ?? 0);
    // The manual promises much less when only a few inputs are left, and gives no figure for fewer than three retries.
    if (left < 8 || retry.retries < 3) return 0;
    // No batch starts beyond the window, which finished batches may be filling too.
    const window = mapper === 'mapBatched' ? 4 * concurrency - (outage.afterCalls ?? 0) : Infinity;
    return Math.min(left, window, mapper ? concurrency + Math.max(concurrency, 8) : Infinity) * (retry.retries ?? 3);
  };
  return (Math.min(...worksOf(script).map(probesOf)) * PROBE_INTERVAL) / 2;
}

async function playBoth(script: Script) {
  const on = await play(script);
  const off = await play(without(script, script.feature));
  const kind = on.fault ?? off.fault;
  return { on, off, fault: kind ? { kind, detail: on.fault ? 'with the feature' : 'without the feature' } : undefined };
}

/** An outage loses no more inputs with the feature than without it. */
export async function checkOutage(script: Script): Promise<Fault | undefined> {
  const { feature, outage } = script;
  if (!feature || !(outage?.lasts <= longestFairOutage(script))) return;
  // A call that hangs is no failure until it times out.
  const allTimeOut = worksOf(script).every(({ timeout }) => timeout) && !uses(script, 'subtasks');
  if (outage.reply === 'hang' && !allTimeOut) return;
  const { on, off, fault } = await playBoth(script);
  if (fault) return fault;
  const [lostOn, lostOff] = [on, off].map(({ results }) => results.filter((result) => result !== 'ok').length);
  if (lostOn > lostOff) return { kind: `an outage loses more with ${feature}`, detail: `${lostOn} against ${lostOff}` };
}

/** Each input has the result that the backend gives it, with the feature and without. A breaker costs little time. */
export async function checkWell(script: Script): Promise<Fault | undefined> {
  const { feature } = script;
  const lacksRemedy = ({ inputs = [], retry, splitWhen, mapper }: Work) =>
    inputs.some(({ once, always }) => (once && !retry) || (always === 'bad row' && !(splitWhen && mapper)));
  if (!feature || worksOf(script).some(lacksRemedy)) return;
  const { on, off, fault } = await playBoth(script);
  if (fault) return fault;
  const expected = inputsOf(script).map(({ always = 'ok' }) => always);
  if (`${on.results}` !== `${expected}` || `${off.results}` !== `${expected}`) {
    return { kind: 'a well backend gives wrong results', detail: `on: ${on.results}; off: ${off.results}` };
  }
  // Law 14. It lets a hedge cost a short run more, and a breaker has something to guard against once calls get 503s.
  if (feature === 'breaker' && !uses(script, 'once') && on.took > 1.2 * off.took) {
    return { kind: 'a breaker slows a well backend', detail: `${on.took} ms against ${off.took} ms` };
  }
}
