import type { Phase, Scenario } from './simulate.js';

export const steps = (...capacities: number[]): Phase[] => capacities.map((capacity) => ({ capacity }));

/** A capacity of 20, with something else going on in the second of three minutes. */
const episode = (change: Partial<Phase>): Phase[] => [{ capacity: 20 }, { capacity: 20, ...change }, { capacity: 20 }];

export const scenarios = {
  'Capacity 20, 5, 60': { phases: steps(20, 5, 60) },
  '2% cache hits': { phases: episode({ hits: 0.02 }) },
  'Every request times out': { phases: episode({ hangs: 1 }), timeout: 10 },
  '2% of requests time out': { phases: episode({ hangs: 0.02 }), timeout: 10 },
  'Half of requests fail fast': { phases: episode({ failures: 0.5 }) },
  'Excess refused as overload': { phases: episode({ sheds: true }), options: { isOverload: () => true } },
  'Three times slower': { phases: episode({ slowdown: 3 }) },
  'Three callers': { phases: episode({ callers: 3 }) },
  Idle: { phases: episode({ callers: 0 }) },
} satisfies Record<string, Scenario>;

export const BASES = [10, 100, 1_000];
/** Capacities from 4 to 200, with the steepest step each way. */
export const STAIRS = [
  [20, 5, 60],
  [4, 200, 4],
  [100, 10, 7],
];
