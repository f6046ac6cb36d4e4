import { inspect, isDeepStrictEqual } from 'node:util';
import type { Fault } from './oracle.js';
import type { Script } from './script.js';

/** A rate needs both its numbers, and lower ones would refuse the inputs. A short timeout fails good inputs. */
const KEPT_WHOLE = new Set(['rate', 'quota', 'timeout']);

/** Each value that has one item or field fewer, or one number lower. */
function* simpler(value: unknown): Generator<unknown> {
  if (typeof value === 'number' && value > 1) yield* new Set([1, Math.ceil(value / 2), Math.floor(value * 0.9)]);
  if (typeof value !== 'object') return;
  const entries = Object.entries(value);
  const rebuild = (parts: typeof entries) =>
    Array.isArray(value) ? parts.map(([, part]) => part) : Object.fromEntries(parts);
  for (const entry of entries) yield rebuild(entries.filter((other) => other !== entry));
  for (const [name, part] of entries) {
    if (KEPT_WHOLE.has(name)) continue;
    for (const less of simpler(part)) yield rebuild(entries.map((other) => (other[0] === name ? [name, less] : other)));
  }
}

/** Simplifies a script until no single change keeps its kind of fault. */
export async function reduce(script: Script, fault: Fault, check: (script: Script) => Promise<Fault | undefined>) {
  // After a success the search goes on from the same place, as the changes before it have just been tried.
  for (let skip = 0, changed = true; changed || skip > 0;) {
    const candidates = [...simpler(script)] as Script[];
    if (!changed) skip = 0;
    changed = false;
    for (let index = skip; index < candidates.length && !changed; index++) {
      const found = await check(candidates[index]);
      if (found?.kind === fault.kind) [script, fault, skip, changed] = [candidates[index], found, index, true];
    }
  }
  return { script, fault };
}

/** Writes a value on one line, with a run of equal items as `3 × item`. */
function line(value: unknown): string {
  if (typeof value !== 'object') return inspect(value);
  if (!Array.isArray(value)) {
    const fields = Object.entries(value).map(([name, part]) => `${name}: ${line(part)}`);
    return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
  }
  const runs: { item: unknown; count: number }[] = [];
  for (const item of value) {
    if (isDeepStrictEqual(runs.at(-1)?.item, item)) runs.at(-1).count++;
    else runs.push({ item, count: 1 });
  }
  return `[${runs.map(({ item, count }) => (count > 1 ? `${count} × ` : '') + line(item)).join(', ')}]`;
}

export const print = ({ steps = [], ...rest }: Script) =>
  [line(rest), ...steps.map((step) => `  ${line(step)}`)].map((text) => `  ${text}`).join('\n');
