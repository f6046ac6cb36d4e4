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

/** The most resident memory that this process has had. */
export const peakMebibytes = (): number => process.resourceUsage().maxRSS / 1_024;
