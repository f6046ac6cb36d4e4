import { writeFileSync } from 'node:fs';
import { chart } from './chart.js';
import { BASES, scenarios, STAIRS, steps } from './scenarios.js';
import { settled, simulate, summarise } from './simulate.js';

const SEEDS = 3;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const times = (ratio: number): string => (Number.isNaN(ratio) ? 'none' : `${ratio.toFixed(2)} ×`);

const runs = Object.entries(scenarios).map(([name, scenario]) => [name, simulate(scenario)] as const);
writeFileSync(new URL('../../contributing/images/adaptive.svg', import.meta.url), chart(runs));
console.log('Drew contributing/images/adaptive.svg. The second minute of each run, from 20 s in:');
console.table(
  runs.map(([scenario, phases]) => {
    const { limit, throughput, latency } = summarise(settled(phases[1]!));
    return { scenario, limit: +limit.toFixed(1), throughput: percent(throughput), latency: times(latency) };
  }),
);

let seed = 0;
console.log(`Capacity steps: the worst phase, over bases of ${BASES.join(', ')} ms and ${SEEDS} seeds for each:`);
console.table(
  STAIRS.map((capacities) => {
    const phases = BASES.flatMap((base) => Array<number>(SEEDS).fill(base))
      .flatMap((base) => simulate({ phases: steps(...capacities), base, seed: ++seed }))
      .map((phase) => summarise(settled(phase)));
    const throughput = Math.min(...phases.map((phase) => phase.throughput));
    const latency = Math.max(...phases.map((phase) => phase.latency));
    if (!(throughput >= 0.9 && latency <= 1.5)) process.exitCode = 1;
    return { capacities: capacities.join(', '), throughput: percent(throughput), latency: times(latency) };
  }),
);
if (process.exitCode) console.error('Missed the target: at least 90% of capacity, at no more than 1.5 × base.');
