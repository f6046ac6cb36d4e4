const MIB = 1 << 20;

/** docs/server.md states each. Sizes are bytes, and times milliseconds. */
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
} as const;

export const count = (figure: number): string => figure.toLocaleString('en');

/** What the whole server holds at once. Bytes, but for the last three, which count calls and inputs. */
export const IN_MEMORY = {
  bodies: 8 * MIB,
  values: 32 * MIB,
  replies: 32 * MIB,
  pages: 32 * MIB,
  chunks: 32 * MIB,
  calls: 4_000,
  taken: 4_000,
  ahead: 2_000,
} as const;
