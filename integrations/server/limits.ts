const MIB = 1 << 20;

/** Sizes are bytes, and times milliseconds. Each limit is also stated in docs/server.md or contributing/service.md. */
export const LIMITS = {
  body: 16 * MIB,
  reply: 8 * MIB,
  depth: 200,
  inputsAtOnce: 100_000,
  key: 1_024,
  url: 4_096,
  secret: 4_096,
  concurrency: 1_000,
  openJobs: 1_000,
  retries: 1_000,
  timeout: 86_400_000,
  patience: 86_400_000,
  retryAfter: 3_600_000,
  /** A client that neither sends nor reads for this long, in the middle of a large body, is dropped. */
  stall: 60_000,
} as const;

export const formatCount = (figure: number): string => figure.toLocaleString('en');

/** In bytes: how much of each kind may be in memory at once. */
export const MEMORY_LIMITS = {
  /** In the whole server: uploads and replies that have arrived in part or whole. The rest goes to disk. */
  incoming: 32 * MIB,
  /** In the whole server: values and outputs that have been read from the store, to be sent. */
  outgoing: 64 * MIB,
  /** In the whole server: uploads that are being parsed and stored, and likewise the stored values that they repeat. */
  parsing: 20 * MIB,
  /** In one job: large values that are being sent to its webhook. */
  sending: 32 * MIB,
  /** In one job: large replies that are being stored. */
  storing: 8 * MIB,
} as const;

/** The limit on inputs in progress that all jobs share. */
export const SHARED_SLOTS = 4_000;
