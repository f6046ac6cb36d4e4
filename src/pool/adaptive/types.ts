/** One attempt, as an adaptive limit sees it. */
export interface Sample {
  readonly startedAt: number;
  readonly endedAt: number;
  /** The slots in use just after it started, its own included. */
  readonly inFlight: number;
  /** It timed out, or `isOverload` accepted its error. Otherwise it succeeded. */
  readonly overloaded: boolean;
}

/**
 * A pool's `concurrency` that follows what the backend can take. `adaptive` makes one, and any pools may share it.
 *
 * @example
 * const concurrency: AdaptiveLimit = adaptive({ max: 64 });
 */
export interface AdaptiveLimit {
  readonly min: number;
  readonly max: number;
  readonly initial: number;
}

/** What an {@link AdaptiveLimit} is to a pool: pure functions over a state that the pool keeps. */
export interface LimitAlgorithm<
  State extends { readonly limit: number } = { readonly limit: number },
> extends AdaptiveLimit {
  readonly isOverload: ((error: unknown) => boolean) | undefined;
  /** The state that begins at this limit. A state's `limit` is always an integer from `min` to `max`. */
  start(limit: number): State;
  next(state: State, sample: Sample): State;
}
