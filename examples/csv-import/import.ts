import { createWriteStream } from 'node:fs';
import { left } from 'fp-ts/lib/Either.js';
import { map } from 'rxjs';
import {
  circuitBreaker,
  createPool,
  describeFailure,
  fromIterable,
  httpRetry,
  isTransient,
  lefts,
  mapBatched,
  mapOrdered,
  type Progress,
  tapProgress,
  writeTo,
} from 'rxjs-sluice';
import { countryOf } from './customers.js';
import { openDatabase } from './database.js';
import { type Order, readOrders } from './orders.js';

export interface Import {
  readonly csvFile: string;
  readonly databaseFile: string;
  /** Gets a line of JSON, `{ line, reason }`, for each row that failed. */
  readonly failuresFile: string;
  readonly api: string;
  readonly total?: number;
  readonly onProgress: (progress: Progress) => void;
}

function check(order: Order) {
  if (order.ragged) return left('wrong number of fields' as const);
  if (order.id === '') return left('no id' as const);
  return /^\d{1,15}$/.test(order.cents) ? order : left('cents is not a whole number' as const);
}

/** A bad row is recorded, and the rest go on. It rejects if a file cannot be read or written, or is not CSV. */
export async function importOrders({ csvFile, databaseFile, failuresFile, api, total, onProgress }: Import) {
  const database = openDatabase(databaseFile);
  const pool = createPool({ concurrency: 16, breaker: circuitBreaker({ failures: 20, isFailure: isTransient }) });

  const failures$ = fromIterable(() => readOrders(csvFile)).pipe(
    mapOrdered(check),
    mapOrdered(async (order, { signal }) => ({ ...order, country: await countryOf(api, order.customer, signal) }), {
      pool,
      // Other rows go on while one waits for its retry.
      window: 500,
      timeout: 2_000,
      retry: httpRetry({ retries: 5 }),
    }),
    mapBatched(database.save, { size: 500, maxDelay: 250, concurrency: 1, window: 1 }),
    tapProgress(onProgress, { total }),
    lefts(),
    map((failure) => `${JSON.stringify({ line: failure.input.line, reason: describeFailure(failure) })}\n`),
  );

  try {
    await writeTo(failures$, createWriteStream(failuresFile));
  } finally {
    database.close();
  }
}
