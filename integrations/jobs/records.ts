import { type AnyEither, left, right } from '../../src/results/either.js';
import { cancelled, namedError, thrown } from '../../src/results/errors.js';
import { readError, readValue } from './json.js';
import { MAX_LOSSES, type StoredJob } from './store.js';
import type { JobInfo } from './types.js';

export const cancellationError = (): Error => namedError('AbortError', 'The job was cancelled');

function errorOf({ status, error }: StoredJob): unknown {
  if (status === 'completed') return undefined;
  if (status === 'cancelled') return cancelled(cancellationError());
  if (status !== 'failed' || error !== undefined) return readError(error);
  return thrown(namedError('WorkerLostError', `The job lost its worker more than ${MAX_LOSSES} times`));
}

export function infoOf(job: StoredJob): JobInfo {
  const { id, type, status, attempts, priority, createdAt, updatedAt } = job;
  const [args, result] = [readValue(job.args), readValue(job.result)];
  return { id, type, args, status, attempts, priority, result, error: errorOf(job), createdAt, updatedAt };
}

/** The outcome of a stored job, or `undefined` if the job has not ended. */
export function outcomeOf(job: StoredJob): AnyEither | undefined {
  if (job.status === 'pending' || job.status === 'running') return undefined;
  return job.status === 'completed' ? right(readValue(job.result)) : left(errorOf(job));
}
