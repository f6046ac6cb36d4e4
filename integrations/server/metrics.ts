/** The upper bounds of the histogram's buckets, in seconds. */
const BUCKET_BOUNDS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, Infinity];

interface ServerGauges {
  readonly open: number;
  readonly waiting: number;
  readonly queued: number;
  readonly inProgress: number;
}

const family = (name: string, type: string, help: string, samples: [suffix: string, value: number][]): string =>
  [
    `# HELP sluice_${name} ${help}`,
    `# TYPE sluice_${name} ${type}`,
    ...samples.map(([suffix, value]) => `sluice_${name}${suffix} ${value}`),
  ].join('\n');

/**
 * The figures of `/metrics`, counted since the server started. No label contains a user's text, so the number of series
 * is fixed.
 */
export class ServerMetrics {
  inputs = 0;
  succeeded = 0;
  failed = 0;
  retries = 0;
  #seconds = 0;
  readonly #buckets = BUCKET_BOUNDS.map((bound) => ({ bound, calls: 0 }));

  /** Records how long one call of a webhook took. */
  recordCall(milliseconds: number): void {
    const seconds = milliseconds / 1_000;
    this.#seconds += seconds;
    for (const bucket of this.#buckets) if (seconds <= bucket.bound) bucket.calls++;
  }

  /** In Prometheus's text format. */
  render({ open, waiting, queued, inProgress }: ServerGauges): string {
    const families = [
      family('jobs_open', 'gauge', 'Jobs that are not done.', [['', open]]),
      family('jobs_waiting', 'gauge', 'Jobs that wait for their webhook or for the disk.', [['', waiting]]),
      family('inputs_waiting', 'gauge', 'Inputs that wait for a slot.', [['', queued]]),
      family('inputs_in_progress', 'gauge', 'Inputs that have a slot.', [['', inProgress]]),
      family('inputs_total', 'counter', 'Inputs stored.', [['', this.inputs]]),
      family('outputs_total', 'counter', 'Outputs stored.', [
        ['{outcome="succeeded"}', this.succeeded],
        ['{outcome="failed"}', this.failed],
      ]),
      family('retries_total', 'counter', 'Calls that failed and were to be repeated.', [['', this.retries]]),
      family('call_duration_seconds', 'histogram', 'How long calls of webhooks took.', [
        ...this.#buckets.map(({ bound, calls }): [string, number] => [
          `_bucket{le="${bound < Infinity ? bound : '+Inf'}"}`,
          calls,
        ]),
        ['_sum', this.#seconds],
        ['_count', this.#buckets.at(-1)!.calls],
      ]),
    ];
    return `${families.join('\n')}\n`;
  }
}
