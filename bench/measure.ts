export function median(figures: readonly number[]): number {
  const sorted = [...figures].sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

const timedPasses = 3;

/**
 * The median of three passes after one to warm up. `check` sees every pass's output, off the clock, and throws if
 * the work was not done.
 */
export async function nanosecondsPerItem<Output>(
  items: number,
  pass: () => Promise<Output>,
  check: (output: Output) => void,
): Promise<number> {
  async function time(): Promise<number> {
    const start = performance.now();
    const output = await pass();
    const elapsed = performance.now() - start;
    check(output);
    return (elapsed * 1e6) / items;
  }

  await time();
  const figures: number[] = [];
  while (figures.length < timedPasses) figures.push(await time());
  return median(figures);
}
