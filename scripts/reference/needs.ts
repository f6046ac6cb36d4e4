/** A section of the reference and of its index. */
export interface Need {
  readonly title: string;
  /** What a program calls. The index gives each of these a line. */
  readonly tools: readonly string[];
  /** The types that go with them. */
  readonly types: readonly string[];
}

export interface Entry {
  /** The page's file name, without `.md`. */
  readonly page: string;
  readonly specifier: string;
  readonly source: string;
  readonly needs: readonly Need[];
}

const need = (title: string, tools: string, types = ''): Need => ({
  title,
  tools: tools.match(/\w+/g) ?? [],
  types: types.match(/\w+/g) ?? [],
});

const integration = (name: string, ...needs: Need[]): Entry => ({
  page: name,
  specifier: `rxjs-sluice/${name}`,
  source: `integrations/${name}/index.ts`,
  needs,
});

/** Every export has one place here. A name that two entries export is described on the page of the first. */
export const ENTRIES: readonly Entry[] = [
  {
    page: 'main',
    specifier: 'rxjs-sluice',
    source: 'index.ts',
    needs: [
      need(
        'Run a task for each input',
        'mapConcurrent mapOrdered',
        'MapOptions KeyedMapOptions MapConcurrentOptions MapOrderedOptions TaskContext Settlement',
      ),
      need(
        'Read and write',
        'fromIterable flatten fromAbortable writeTo toAsyncIterable',
        'FromIterableOptions WriteOptions',
      ),
      need(
        'Use the results',
        'rights lefts unwrap collect withInput tapProgress describeFailure toError TaskFailedError StoppedError SKIP',
        'Result Failure TaskError Progress ProgressOptions Skip ValueOf LastValueOf ErrorOf',
      ),
      need(
        'Time out, retry or stop',
        'withTimeout retryBackoff stopOnFirstError',
        'TimeoutOptions RetryOptions StopOptions',
      ),
      need('Work in batches', 'mapBatched createBatcher', 'MapBatchedOptions WholeBatchOptions BatcherOptions Batcher'),
      need('Consume a log', 'createCheckpoint', 'CheckpointOptions Checkpoint'),
      need(
        'Work by key',
        'latestPerKey serialPerKey oncePerKey expandUnique createCache',
        'LatestPerKeyOptions SerialPerKeyOptions OncePerKeyOptions ExpandContext Cache CacheOptions',
      ),
      need(
        'Share a limit, a rate or a quota',
        'createPool withPool adaptive',
        `PoolOptions RateOptions PerKeyOptions ResourceOptions Pool PoolView PoolContext QuotaContext
        RunOptions AcquireOptions Permit CloseOptions WithPoolOptions AdaptiveOptions AdaptiveLimit
        SharedLimits PoolStats WaitingFor PoolEvent TaskSnapshot TaskRecord TaskEnding`,
      ),
      need(
        'Call an unreliable API',
        'createFetch ensureOk HttpError httpRetry isTransient retryAfter circuitBreaker CircuitOpenError createHedge',
        'FetchOptions HttpRetryOptions BreakerOptions CircuitBreaker CircuitState HedgeOptions Hedge',
      ),
      need('Show a queue on a screen', 'createTaskList', 'TaskListOptions TaskList TaskListItem'),
      need('Run at a set time, or poll', 'releaseAt repeatEvery', 'ReleaseOptions RepeatOptions'),
      need('Make producers wait', 'createChannel', 'ChannelOptions Channel ReceiveOptions'),
    ],
  },
  integration(
    'threads',
    need('Compute on worker threads', 'createThreads', 'ThreadsOptions Threads ThreadTaskOptions ThreadsStats'),
  ),
  integration(
    'sqlite',
    need(
      'Keep jobs in a file',
      'openJobs',
      `JobsOptions Jobs SubmitOptions StoredRetry WorkOptions JobContext ListOptions JobLimit JobInfo JobStatus
      JobCounts AlreadyExists NotFound`,
    ),
  ),
  integration('bullmq', need('Keep jobs in Redis', 'openJobs', 'BullMQJobsOptions RedisAddress')),
  integration('redis', need('Share limits between processes', 'openSharedLimits', 'SharedLimitsOptions')),
  integration('otel', need('Report metrics', 'instrumentPool instrumentJobs')),
  integration('server', need('Take batches over HTTP', 'createBatchServer', 'BatchServerOptions BatchServer')),
];
