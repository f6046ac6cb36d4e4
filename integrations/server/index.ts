export { type BatchServer, createBatchServer } from './createBatchServer.js';
export type { BatchServerOptions } from './options.js';
