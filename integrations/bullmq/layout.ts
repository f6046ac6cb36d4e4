import type { JobStatus } from '../jobs/types.js';
import type { StoredJob } from '../jobs/store.js';

/** The version of everything that contributing/formats.md lists under "Jobs on BullMQ". */
export const FORMAT = 2;

/**
 * Escapes an id, type or name for use in a key. BullMQ allows no colon in these and no integer as an id, and an id such
 * as `wait` would collide with one of its own keys. Braces would end the hash tag.
 */
export const toKey = (text: string): string =>
  `_${text.replace(/[%:{}]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`)}`;

export const fromKey = (key: string): string => key.slice(1).replace(/%../g, decodeURIComponent);

export const prefixOf = (name: string): string => `sluice:{${toKey(name)}}`;

/**
 * Converts a priority from ours to BullMQ's, or back. BullMQ takes the lowest number first, from 1 to 2,097,152. It
 * takes a job with no priority before all others, so every job is given one.
 */
export const convertPriority = (priority: number): number => 1_000_001 - priority;

/** A BullMQ job's `data`. */
export interface StoredData {
  readonly args: string;
  readonly policy: string;
}

/** A BullMQ job's `returnvalue`. The token identifies the claim that completed the job. */
export interface StoredReturnValue {
  readonly result: string;
  readonly token: string;
}

/** What the script `read` gives for a job. */
export type JobRow = [
  key: string,
  queue: string,
  status: JobStatus,
  data: string,
  priority: number,
  attempts: number,
  createdAt: number,
  updatedAt: number,
  returned: string,
  error: string,
];

export function jobOf(row: JobRow): StoredJob {
  const [key, queue, status, data, priority, attempts, createdAt, updatedAt, returned, error] = row;
  return {
    id: fromKey(key),
    type: fromKey(queue),
    args: (JSON.parse(data) as StoredData).args,
    status,
    attempts,
    priority: convertPriority(priority),
    result: returned ? (JSON.parse(returned) as StoredReturnValue).result : undefined,
    error: error === '' ? undefined : error.slice(1),
    createdAt,
    updatedAt,
  };
}
