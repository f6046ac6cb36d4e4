import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export function median(figures: readonly number[]): number {
  const sorted = [...figures].sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

// V8 takes about four passes to compile a side and to grow its young generation. Until then even a bare loop takes
// twice its time.
const warmUpPasses = 4;
const timedPasses = 5;

/**
 * The median of the timed passes, after those that warm up. `check` sees every pass's output, off the clock, and throws
 * if the work was not done.
 */
export async function nanosecondsPerItem<Output>(
  items: number,
  pass: () => Promise<Output>,
  check: (output: Output) => void = () => {},
): Promise<number> {
  async function time(): Promise<number> {
    const start = performance.now();
    const output = await pass();
    const elapsed = performance.now() - start;
    check(output);
    return (elapsed * 1e6) / items;
  }

  for (let done = 0; done < warmUpPasses; done++) await time();
  const figures: number[] = [];
  while (figures.length < timedPasses) figures.push(await time());
  return median(figures);
}

/** All that this process has used, on the threads of the compiler and the garbage collector too. */
export function cpuMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1_000;
}

const warmUpMilliseconds = 450;
const timedMilliseconds = 300;
/** A pass that mostly waits for timers would take very long to use its CPU time. */
const maxElapsedPerCpu = 8;

/** The mean of many short passes, after those that warm up. Other processes disturb it less than the clock's time. */
export async function cpuNanosecondsPerItem(items: number, pass: () => Promise<void>): Promise<number> {
  async function repeatFor(milliseconds: number): Promise<number> {
    const start = cpuMilliseconds();
    const deadline = performance.now() + maxElapsedPerCpu * milliseconds;
    let passes = 0;
    do {
      await pass();
      // Lets timers and clean-up run, as they would between the requests of a real program.
      await setImmediate();
      passes++;
    } while (cpuMilliseconds() - start < milliseconds && performance.now() < deadline);
    return ((cpuMilliseconds() - start) * 1e6) / (passes * items);
  }

  await repeatFor(warmUpMilliseconds);
  return repeatFor(timedMilliseconds);
}

/** The most resident memory that this process has had. */
export const peakMebibytes = (): number => process.resourceUsage().maxRSS / 1_024;

/** The size of the heap after a full collection. */
export function retainedMebibytes(): number {
  setFlagsFromString('--expose-gc');
  (runInNewContext('gc') as () => void)();
  return process.memoryUsage().heapUsed / 2 ** 20;
}
