export type {
  AlreadyExists,
  JobContext,
  JobCounts,
  JobInfo,
  JobLimit,
  Jobs,
  JobStatus,
  ListOptions,
  NotFound,
  StoredRetry,
  SubmitOptions,
  WorkOptions,
} from '../jobs/types.js';
export { openJobs } from './openJobs.js';
export type { BullMQJobsOptions, RedisAddress } from './options.js';
