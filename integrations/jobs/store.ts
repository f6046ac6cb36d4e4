import type { JobCounts, JobLimit, JobStatus } from './types.js';

/** How often a job may lose its worker and run again. The next loss fails it. */
export const MAX_LOSSES = 5;

/** To a store, `args`, `policy`, `progress`, `result` and `error` are text that it keeps as it is. */
export interface NewJob {
  readonly id: string;
  readonly type: string;
  readonly args: string;
  /** The job's serialized timeout and retry options. */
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
  /** Undefined for a job that failed by losing its worker too often. A cancelled job needs no stored error. */
  readonly error: string | undefined;
  readonly updatedAt: number;
}

/** The small fields of a job, which are enough to tell whether it has ended or has been claimed again. */
export type JobState = Pick<StoredJob, 'type' | 'status' | 'attempts'>;

/** A worker's lease on a job. A store adds whatever it needs to tell this claim from a later one. */
export interface Claim extends Pick<NewJob, 'id' | 'args' | 'policy' | 'priority'> {
  /** How many times the job has been claimed, including this claim. */
  readonly attempts: number;
  /** How often the job has lost its worker since it was submitted, or last put back by `JobStore.retry`. */
  readonly losses: number;
  /** The backoff's state, as stored by the last `retry` verdict. */
  readonly progress: string | undefined;
}

/** What the store is to do with a job after an attempt. */
export type Verdict =
  | { readonly kind: 'completed'; readonly result: string }
  | { readonly kind: 'failed'; readonly error: string }
  | { readonly kind: 'retry'; readonly error: string; readonly delay: number; readonly progress: string }
  /** Back to `pending`, at no cost in retries or losses. With a `delay`, no worker gets it for that long. */
  | { readonly kind: 'release'; readonly delay?: number };

/** One worker's access to the jobs of one type: highest priority first, then in the order they became due. */
export interface JobConsumer<C extends Claim = Claim> {
  /** Claims up to `max` due jobs, or gives none after waiting 5 seconds at most. There is one call at a time. */
  take(max: number): Promise<C[]>;
  /** Whether the type has a stored rate, or may have. */
  hasRate(): boolean;
  /** Extends the leases, and gives the claims that are lost: to another worker, or to `cancel` or `remove`. */
  renew(claims: C[]): Promise<C[]>;
  /**
   * Stores a verdict, unless the claim is lost. With `claimNext`, it may claim the next job in the same round trip. A
   * repeat of a call whose reply was lost should count as accepted.
   */
  settle(claim: C, verdict: Verdict, claimNext: boolean): Promise<{ accepted: boolean; next?: C | undefined }>;
  /** Makes a waiting `take` return soon. Claims can still be renewed and settled. */
  interrupt(): void;
  close(): Promise<void>;
}

/** What `Jobs` needs of a database. Checks, JSON, retries and the running of handlers are not its concern. */
export interface JobStore {
  /**
   * Resolves once the job is durable, or to `false` if its id is taken.
   *
   * @param repeated True if an earlier try to add this job failed, and so may have stored it.
   */
  add(job: NewJob, repeated: boolean): Promise<boolean>;
  read(ids: string[]): Promise<(StoredJob | undefined)[]>;
  /** Like `read`, at a cost that does not depend on the size of a job's texts. */
  readStates(ids: string[]): Promise<(JobState | undefined)[]>;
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
  /** Must take a time that does not grow with the number of jobs. */
  counts(type: string | undefined): Promise<JobCounts>;
  /** Replaces the limit that every `take` and `settle` of this type obeys, in any process. */
  limit(type: string, limit: JobLimit): Promise<void>;
  /**
   * Deletes some of the jobs that ended at or before this date. It is called again until it gives 0.
   *
   * @param only `'failed'` includes the cancelled.
   */
  prune(endedBy: number, only?: 'completed' | 'failed'): Promise<number>;
  /**
   * Stores the time up to which a reader has seen jobs end, or deletes it if `at` is undefined. The bookmark expires
   * after `ttl` milliseconds. Calls take effect in the order in which they were made.
   */
  setBookmark(reader: string, at: number | undefined, ttl: number): Promise<void>;
  /** The earliest time among the bookmarks that have not expired. */
  oldestBookmark(): Promise<number | undefined>;
  createConsumer(type: string): JobConsumer;
  /**
   * Until the returned function is called, reports the id of each job that ends or is removed, or `undefined` if any
   * may have. This only makes things prompt: a missed report is made up for by polling.
   */
  watch(report: (id: string | undefined) => void): () => void;
  /** Whether a call that failed with this error may succeed soon. */
  isTransient(error: unknown): boolean;
  close(): Promise<void>;
}
