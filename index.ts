// A bundle has its modules in this order, and gzip rewards like code that lies together.
export { type ErrorOf, type LastValueOf, SKIP, type Skip, type ValueOf } from './src/results/outcome.js';
export { describeFailure } from './src/results/describeFailure.js';
export { toError } from './src/results/toError.js';
export { StoppedError } from './src/results/StoppedError.js';
export { TaskFailedError } from './src/results/TaskFailedError.js';
export type { Failure, Result, TaskError } from './src/results/types.js';

export { ensureOk } from './src/http/ensureOk.js';
export { HttpError } from './src/http/HttpError.js';
export { httpRetry, type HttpRetryOptions } from './src/http/httpRetry.js';
export { isTransient } from './src/http/isTransient.js';
export { retryAfter } from './src/http/retryAfter.js';

export { fromAbortable } from './src/sources/fromAbortable.js';
export { fromIterable, type FromIterableOptions } from './src/sources/fromIterable.js';
export { toAsyncIterable } from './src/sources/toAsyncIterable.js';
export { type WriteOptions, writeTo } from './src/sources/writeTo.js';

export { collect } from './operators/collect.js';
export { lefts } from './operators/lefts.js';
export { releaseAt, type ReleaseOptions } from './operators/releaseAt.js';
export { repeatEvery, type RepeatOptions } from './operators/repeatEvery.js';
export { retryBackoff } from './operators/retryBackoff.js';
export { rights } from './operators/rights.js';
export { stopOnFirstError, type StopOptions } from './operators/stopOnFirstError.js';
export { type Progress, type ProgressOptions, tapProgress } from './operators/tapProgress.js';
export { unwrap } from './operators/unwrap.js';
export { withInput } from './operators/withInput.js';
export { type TimeoutOptions, withTimeout } from './operators/withTimeout.js';

export { createCache } from './src/cache/createCache.js';
export { createChannel } from './src/channel/createChannel.js';

export { createTaskList } from './operators/createTaskList.js';
export { expandUnique } from './operators/expandUnique.js';
export { flatten } from './operators/flatten.js';
export { latestPerKey, type LatestPerKeyOptions } from './operators/latestPerKey.js';
export { mapBatched, type MapBatchedOptions, type WholeBatchOptions } from './operators/mapBatched.js';
export { mapConcurrent } from './operators/mapConcurrent.js';
export { mapOrdered, type MapOrderedOptions } from './operators/mapOrdered.js';
export { oncePerKey, type OncePerKeyOptions } from './operators/oncePerKey.js';
export { serialPerKey, type SerialPerKeyOptions } from './operators/serialPerKey.js';
export { createBatcher } from './operators/createBatcher.js';
export { withPool, type WithPoolOptions } from './operators/withPool.js';

export { createFetch, type FetchOptions } from './src/fetch/createFetch.js';

export { type BreakerOptions, circuitBreaker } from './src/breaker/circuitBreaker.js';
export { CircuitOpenError } from './src/breaker/CircuitOpenError.js';
export { createHedge } from './src/hedge/createHedge.js';

export { adaptive, type AdaptiveOptions } from './src/pool/adaptive/adaptive.js';
export { createPool, type PoolOptions } from './src/pool/createPool.js';

export { createCheckpoint } from './src/checkpoint/createCheckpoint.js';

export type { TaskContext } from './src/attempt/context.js';
export type { RetryOptions } from './src/attempt/retry.js';
export type { Hedge, HedgeOptions } from './src/hedge/types.js';
export type { KeyedMapOptions, MapConcurrentOptions, MapOptions } from './src/mapper/options.js';
export type { Settlement } from './src/run/plan.js';

export type { CircuitBreaker } from './src/pool/limits/circuit.js';
export type { SharedLimits } from './src/pool/limits/shared.js';
export type { AdaptiveLimit } from './src/pool/adaptive/types.js';
export type {
  AcquireOptions,
  CloseOptions,
  PerKeyOptions,
  RateOptions,
  ResourceOptions,
  RunOptions,
} from './src/pool/options.js';
export type {
  CircuitState,
  PoolEvent,
  PoolStats,
  WaitingFor,
  TaskEnding,
  TaskRecord,
  TaskSnapshot,
} from './src/pool/reporting/types.js';
export type { Permit, Pool, PoolContext, PoolView, QuotaContext } from './src/pool/types.js';

export type { Batcher, BatcherOptions } from './src/batcher/types.js';
export type { Cache, CacheOptions } from './src/cache/types.js';
export type { Checkpoint, CheckpointOptions } from './src/checkpoint/types.js';
export type { Channel, ChannelOptions, ReceiveOptions } from './src/channel/types.js';
export type { TaskList, TaskListItem, TaskListOptions } from './src/mapper/taskList/types.js';
export type { ExpandContext } from './src/mapper/policies/unique.js';
