// The reply to `GET /job/{id}/output`.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Budget, CHUNK, Reservation } from './budget.js';
import { outputsAfter } from './pages.js';
import { inPortions } from './portions.js';
import { Refusal } from './refusal.js';
import type { BatchStore, Job } from './store.js';

export interface OutputQuery {
  /** Whether the job has to be done first. */
  readonly waits: boolean;
  readonly onlyFailed: boolean;
}

/** Names and values match in any case, for Python writes `False`. A value that means nothing gets a warning. */
export function readOutputQuery(url: string): OutputQuery & { readonly warnings: string[] } {
  const parameters = new URLSearchParams(/\?(.*)/s.exec(url)?.[1]?.toLowerCase());
  const [wait, only] = [parameters.get('wait') ?? 'true', parameters.get('only')];
  const warnings = [];
  if (!['true', '1', 'false', '0'].includes(wait)) warnings.push('wait is ignored, as it is neither true nor false');
  if (only !== null && only !== 'failed') warnings.push('only is ignored, as its one value is failed');
  return { waits: wait !== 'false' && wait !== '0', onlyFailed: only === 'failed', warnings };
}

/** The parts of a JSON array of a job's outputs. Each page is read from the store when the one before it has gone out. */
export async function* outputChunks(
  store: BatchStore,
  job: Job,
  query: OutputQuery,
  budget: Budget,
): AsyncGenerator<Buffer, undefined> {
  const reservation = new Reservation(budget);
  const hasAny = (query.onlyFailed ? job.failed : job.outputs) > 0;
  let [text, separator] = ['[', ''];
  const takeText = (): Buffer => {
    const bytes = Buffer.from(text);
    text = '';
    return bytes;
  };
  try {
    for (let after = hasAny ? '' : null; after !== null;) {
      await nextTurn();
      // This throws if the job has been deleted meanwhile.
      store.job(job.id);
      const page = outputsAfter(store.db, job.seq, after, budget.portion, query);
      if (page.entries.some(Boolean)) store.syncOutputs();
      reservation.resize(page.bytes);
      for (const entry of page.entries) {
        if (entry === null && query.waits)
          throw new Refusal(409, 'state', 'The job was retried while its outputs were being read');
        if (entry === null) continue;
        text += separator;
        separator = ',\n';
        if (typeof entry === 'string') text += entry;
        else {
          text += `{"key":${JSON.stringify(entry.key)},"value":`;
          yield takeText();
          yield* inPortions(entry.output, budget);
          text = '}';
        }
        if (text.length >= CHUNK) yield takeText();
      }
      reservation.release();
      after = page.last;
    }
    yield Buffer.from(`${text}]\n`);
  } finally {
    reservation.release();
  }
}
