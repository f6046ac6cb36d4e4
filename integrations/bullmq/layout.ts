import type { JobStatus } from '../jobs/types.js';
import type { StoredJob } from '../jobs/store.js';

/** The version of everything that docs/bullmq.md lists under "The stored format". */
export const FORMAT = 2;

/**
 * An id, type or name as part of a key. BullMQ allows no colon in these and no integer as an id, and an id such as
 * `wait` would be one of its own keys. Braces would end the hash tag.
 */
export const toKey = (text: string): string =>
  `_${text.replace(/[%:{}]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`)}`;

export const fromKey = (key: string): string => key.slice(1).replace(/%../g, decodeURIComponent);

export const prefixOf = (name: string): string => `sluice:{${toKey(name)}}`;

/**
 * Converts a priority in either direction. BullMQ takes the lowest number first, from 1 to 2,097,152, and before them
 * all any job that has none. So every job has one.
 */
export const flip = (priority: number): number => 1_000_001 - priority;

/** A BullMQ job's `data`. */
export interface Data {
  readonly args: string;
  readonly policy: string;
}

/** A BullMQ job's `returnvalue`. The token tells whose verdict it was. */
export interface Returned {
  readonly result: string;
  readonly token: string;
}

/** What the script `read` gives for a job. */
export type Row = [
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

export function jobOf(row: Row): StoredJob {
  const [key, queue, status, data, priority, attempts, createdAt, updatedAt, returned, error] = row;
  return {
    id: fromKey(key),
    type: fromKey(queue),
    args: (JSON.parse(data) as Data).args,
    status,
    attempts,
    priority: flip(priority),
    result: returned ? (JSON.parse(returned) as Returned).result : undefined,
    error: error === '' ? undefined : error.slice(1),
    createdAt,
    updatedAt,
  };
}
