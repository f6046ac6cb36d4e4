import { HttpClient, HttpContext } from '@angular/common/http';
import { inject, Injectable } from '@angular/core';
import { map, type Observable, range } from 'rxjs';
import { createPool, mapConcurrent, mapOrdered, type Result } from 'rxjs-sluice';
import { RETRIES } from '../pool-interceptor';
import type { State } from './history';

export const BATCH_SIZE = 30;

export interface Settings {
  readonly ordered: boolean;
  readonly failureRate: number;
  readonly timeout: number;
}

export interface Outcome {
  readonly task: number;
  readonly state: State;
}

/** The work that the timeline draws. It has a pool of its own, which can be watched and resized while it runs. */
@Injectable()
export class Batch {
  private readonly http = inject(HttpClient);
  readonly pool = createPool({ concurrency: 4 });

  run({ ordered, failureRate, timeout }: Settings): Observable<Outcome> {
    const context = new HttpContext().set(RETRIES, 0);
    const work = (id: number) => this.http.post<number>(`/api/work/${id}`, null, { params: { failureRate }, context });
    const mapper = ordered ? mapOrdered : mapConcurrent;

    return range(1, BATCH_SIZE).pipe(
      mapper(work, { pool: this.pool, timeout, retry: { retries: 2, delay: 600 } }),
      map(toOutcome),
    );
  }
}

function toOutcome(result: Result<number, number>): Outcome {
  if (result._tag === 'Right') return { task: result.right, state: 'done' };
  const { input, error } = result.left;
  return { task: input, state: error._tag === 'TimedOut' ? 'timed out' : 'failed' };
}
