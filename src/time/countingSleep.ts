/** Two clocks are read one after the other, so a smaller change in the gap between them is taken for noise. */
const MIN_JUMP = 1_000;

/**
 * Makes a monotonic time that also counts the time that the machine sleeps, which most hosts' monotonic clocks leave
 * out. A sleep shows as the date jumping ahead of `monotonic`. Setting the date forward looks the same, and counts too.
 * Setting it back does not count.
 */
export function countingSleep(monotonic: () => number): (date: number) => number {
  let gap: number | undefined;
  let slept = 0;
  return (date) => {
    const time = monotonic();
    const jump = date - time - (gap ??= date - time);
    if (Math.abs(jump) >= MIN_JUMP) {
      gap += jump;
      slept += Math.max(0, jump);
    }
    return time + slept;
  };
}
