import type { JobCounts, JobLimit, JobStatus } from './types.js';

/** How often a job may lose its worker and run again. The next loss fails it. */
export const MAX_LOSSES = 5;

/** To a store, `args`, `policy`, `progress`, `result` and `error` are text that it keeps as it is. */
export interface NewJob {
  readonly id: string;
  readonly type: string;
  readonly args: string;
  /** Its timeout and retry options. */
  readonly policy: string;
  readonly priority: number;
  /** Whole milliseconds from now. */
  readonly delay: number;
  readonly createdAt: number;
}

export interface StoredJob extends Omit<NewJob, 'delay' | 'policy'> {
  readonly status: JobStatus;
  readonly attempts: number;
  readonly result: string | undefined;
  /** A failed job without one has lost its worker too often, and a cancelled job needs none. */
  readonly error: string | undefined;
  readonly updatedAt: number;
}

export type Glance = Pick<StoredJob, 'type' | 'status' | 'attempts'>;

/** A worker's lease on a job. A store adds whatever it needs to tell this claim from a later one. */
export interface Claim extends Pick<NewJob, 'id' | 'args' | 'policy' | 'priority'> {
  /** This one included. */
  readonly attempts: number;
  /** How often it has lost its worker, since it was submitted or last put back by `Store.retry`. */
  readonly losses: number;
  /** From the last `retry` verdict. */
  readonly progress: string | undefined;
}

export type Verdict =
  | { readonly kind: 'completed'; readonly result: string }
  | { readonly kind: 'failed'; readonly error: string }
  | { readonly kind: 'retry'; readonly error: string; readonly delay: number; readonly progress: string }
  /** Back to `pending`, at no cost in retries or losses. With a `delay`, no worker gets it for that long. */
  | { readonly kind: 'release'; readonly delay?: number };

/** One worker's access to the jobs of one type: highest priority first, then in the order they became due. */
export interface Feed<C extends Claim = Claim> {
  /** Claims up to `max` due jobs, or gives none after waiting 5 seconds at most. There is one call at a time. */
  take(max: number): Promise<C[]>;
  /** Whether the type has a stored rate, or may have. */
  hasRate(): boolean;
  /** Extends the leases, and gives the claims that are lost: to another worker, or to `cancel` or `remove`. */
  renew(claims: C[]): Promise<C[]>;
  /**
   * Stores a verdict, unless the claim is lost. With `more`, it may claim the next job in the same round trip.
   * A repeat of a call whose reply was lost should count as accepted.
   */
  settle(claim: C, verdict: Verdict, more: boolean): Promise<{ accepted: boolean; next?: C | undefined }>;
  /** Makes a waiting `take` return soon. Claims can still be renewed and settled. */
  interrupt(): void;
  close(): Promise<void>;
}

/** What `Jobs` needs of a database. Checks, JSON, retries and the running of handlers are not its concern. */
export interface Store {
  /** Resolves once it is durable; to `false` if the id is taken. `repeated`: an earlier try for this job failed. */
  add(job: NewJob, repeated: boolean): Promise<boolean>;
  read(ids: string[]): Promise<(StoredJob | undefined)[]>;
  /** Like `read`, at a cost that does not depend on the size of a job's texts. */
  glance(ids: string[]): Promise<(Glance | undefined)[]>;
  list(query: {
    status?: JobStatus | undefined;
    type?: string | undefined;
    limit: number;
    offset: number;
  }): Promise<StoredJob[]>;
  cancel(id: string): Promise<boolean>;
  remove(id: string): Promise<boolean>;
  /** Makes a failed or cancelled job due now, with no error, progress or losses. Its `attempts` stay. */
  retry(id: string): Promise<boolean>;
  /** In a time that does not grow with the number of jobs. */
  counts(type: string | undefined): Promise<JobCounts>;
  /** Replaces the limit that every `take` and `settle` of this type obeys, in any process. */
  limit(type: string, limit: JobLimit): Promise<void>;
  /**
   * Deletes some of the jobs that ended at or before this date. It is called again until it gives 0.
   *
   * @param only `'failed'` includes the cancelled.
   */
  prune(endedBy: number, only?: 'completed' | 'failed'): Promise<number>;
  /** Stores a date for a reader, for `life` milliseconds, or deletes it. Calls take effect in their order. */
  bookmark(reader: string, at: number | undefined, life: number): Promise<void>;
  /** The earliest of those dates. */
  oldestBookmark(): Promise<number | undefined>;
  feed(type: string): Feed;
  /**
   * Until the returned function is called, reports the id of each job that ends or is removed, or `undefined` if any
   * may have. This only makes things prompt: a missed report is made up for by polling.
   */
  watch(report: (id: string | undefined) => void): () => void;
  /** Whether a call that failed with this error may succeed soon. */
  isTransient(error: unknown): boolean;
  close(): Promise<void>;
}
