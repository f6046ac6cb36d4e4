export { createThreads } from './createThreads.js';
export type { Threads, ThreadsOptions, ThreadsStats, ThreadTaskOptions } from './types.js';
