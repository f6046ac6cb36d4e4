export type {
  AlreadyExists,
  JobContext,
  JobCounts,
  JobInfo,
  JobLimit,
  Jobs,
  JobsOptions,
  JobStatus,
  ListOptions,
  NotFound,
  StoredRetry,
  SubmitOptions,
  WorkOptions,
} from '../jobs/types.js';
export { openJobs } from './openJobs.js';
