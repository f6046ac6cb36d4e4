/** A worker, as the other workers of its process see it. */
export interface Colleague {
  /** How many jobs it has claimed and not settled. */
  readonly claimed: number;
  /** It may take jobs again. */
  resume(): void;
}

/** After a wait that was in vain, jobs are not isolated for this many times as long. */
const REST = 20;

/**
 * A job that lost its worker may be what killed it, so next time it runs with no other job in the process: only it is
 * charged with a further crash. Both waits are bounded, for other jobs may never end, and it may be waiting for them.
 */
class Solitude {
  /** Set while a job has the process to itself, or waits to. No worker may take or start another. */
  taken = false;
  readonly #colleagues = new Set<Colleague>();
  #restsUntil = 0;
  #onQuiet: (() => void) | undefined;

  /** Returns the function to call when it has stopped. */
  join(colleague: Colleague): () => void {
    this.#colleagues.add(colleague);
    return () => this.#colleagues.delete(colleague);
  }

  /** Whether a job that lost its worker would be isolated now. */
  get offered(): boolean {
    return performance.now() >= this.#restsUntil;
  }

  /** Call this when a job has been settled. */
  check(): void {
    if (this.#onQuiet && [...this.#colleagues].reduce((sum, { claimed }) => sum + claimed, 0) <= 1) this.#onQuiet();
  }

  /**
   * Runs `serve` for a job that is claimed, once no other is or `limit` has passed, and keeps others out for as long
   * again.
   *
   * @param interrupted Resolves if the job is not to wait any more.
   */
  async alone(limit: number, interrupted: Promise<void>, serve: () => Promise<void>): Promise<void> {
    this.taken = true;
    const quiet = new Promise<void>((resolve) => (this.#onQuiet = resolve));
    // The rest of the batch that it came in is still to be counted.
    queueMicrotask(() => this.check());
    const isAlone = await endsWithin(limit, Promise.race([quiet, interrupted]));
    this.#onQuiet = undefined;
    const served = serve();
    // Where jobs take this long, each further one would only stall the process again.
    if (!isAlone || !(await endsWithin(limit, served))) this.#restsUntil = performance.now() + REST * limit;
    this.taken = false;
    for (const colleague of this.#colleagues) colleague.resume();
    return served;
  }
}

function endsWithin(limit: number, promise: Promise<void>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, limit, false);
    const end = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(end, end);
  });
}

export const solitude = new Solitude();
