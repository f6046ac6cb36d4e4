export type {
  AlreadyExists,
  JobContext,
  JobInfo,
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
