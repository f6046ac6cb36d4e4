import { HttpClient, HttpContext } from '@angular/common/http';
import { inject, Injectable, signal } from '@angular/core';
import { map, merge, type Observable, range, Subject, tap } from 'rxjs';
import {
  circuitBreaker,
  createHedge,
  createPool,
  httpRetry,
  isTransient,
  mapConcurrent,
  mapOrdered,
  type Result,
  type TaskContext,
} from 'rxjs-sluice';
import { RETRIES } from '../pool-interceptor';
import type { BatchEvent, State } from './history';

export const BATCH_SIZE = 30;

export interface Settings {
  readonly ordered: boolean;
  readonly failureRate: number;
  readonly timeout: number;
  readonly hedged: boolean;
}

export interface Outcome {
  readonly task: number;
  readonly state: State;
}

/** The work that the timeline draws. It has a pool of its own, which can be watched and resized while it runs. */
@Injectable()
export class Batch {
  private readonly http = inject(HttpClient);
  private readonly reports$ = new Subject<BatchEvent>();

  /** While this is set, each request asks the server to refuse it. */
  readonly outage = signal(false);

  readonly pool = createPool({
    concurrency: 4,
    breaker: circuitBreaker({
      isFailure: isTransient,
      maxCooldown: 4_000,
      onChange: (state) => this.reports$.next({ type: 'circuit', state }),
    }),
  });

  readonly events$: Observable<BatchEvent> = merge(this.pool.events$, this.reports$);

  run({ ordered, failureRate, timeout, hedged }: Settings): Observable<Outcome> {
    const work = (task: number, context: TaskContext) =>
      this.request(task, failureRate).pipe(this.report(task, context));
    // Thirty requests are too few for a percentile, and more than the default tenth of them are slow.
    const hedge = hedged ? createHedge({ after: 1_000, budget: 0.5 }) : undefined;
    const mapper = ordered ? mapOrdered : mapConcurrent;

    return range(1, BATCH_SIZE).pipe(
      mapper(work, { pool: this.pool, timeout, hedge, retry: httpRetry({ retries: 2, delay: 600 }) }),
      map(toOutcome),
    );
  }

  private report(task: number, { slot, signal }: TaskContext) {
    const stop = (state: State) => this.reports$.next({ type: 'stop', task, slot, state });
    return tap<number>({
      subscribe: () => this.reports$.next({ type: 'call', task, slot }),
      complete: () => stop('done'),
      error: () => stop('retrying'),
      unsubscribe: () => stop(signal.reason?.name === 'TimeoutError' ? 'timed out' : 'cancelled'),
    });
  }

  private request(id: number, failureRate: number): Observable<number> {
    const params = { failureRate, outage: this.outage() };
    return this.http.post<number>(`/api/work/${id}`, null, { params, context: new HttpContext().set(RETRIES, 0) });
  }
}

function toOutcome(result: Result<number, number>): Outcome {
  if (result._tag === 'Right') return { task: result.right, state: 'done' };
  const { input, error } = result.left;
  return { task: input, state: error._tag === 'TimedOut' ? 'timed out' : 'failed' };
}
