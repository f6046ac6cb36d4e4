export { instrumentJobs } from './instrumentJobs.js';
export { instrumentPool } from './instrumentPool.js';
