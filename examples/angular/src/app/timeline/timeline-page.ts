import { PercentPipe } from '@angular/common';
import { ChangeDetectionStrategy, Component, computed, inject, signal } from '@angular/core';
import { toObservable, toSignal } from '@angular/core/rxjs-interop';
import { animationFrames, EMPTY, pairwise, scan, startWith, Subject, switchMap, takeUntil } from 'rxjs';
import { HTTP_LIMIT } from '../pool-interceptor';
import { Batch, BATCH_SIZE, type Outcome, type Settings } from './batch';
import { NO_HISTORY, record, type State, STATES } from './history';
import { Lanes } from './lanes';

const UNFINISHED: readonly State[] = ['queued', 'running', 'retrying'];

@Component({
  imports: [Lanes, PercentPipe],
  providers: [Batch],
  changeDetection: ChangeDetectionStrategy.OnPush,
  templateUrl: './timeline-page.html',
})
export class TimelinePage {
  private readonly batch = inject(Batch);

  protected readonly size = BATCH_SIZE;
  protected readonly states = STATES;
  protected readonly maxConcurrency = HTTP_LIMIT;

  protected readonly concurrency = signal(this.batch.pool.stats().limit);
  protected readonly ordered = signal(false);
  protected readonly failureRate = signal(0.2);
  protected readonly timeout = signal(1_500);
  protected readonly hedged = signal(false);
  protected readonly outage = this.batch.outage;

  protected readonly run$ = new Subject<Settings>();
  protected readonly cancel$ = new Subject<void>();

  /** `toSignal` unsubscribes when the view is destroyed, which aborts the requests. */
  protected readonly output = toSignal(
    this.run$.pipe(
      switchMap((settings) =>
        this.batch.run(settings).pipe(
          takeUntil(this.cancel$),
          scan((all, one) => [...all, one], [] as Outcome[]),
          startWith([]),
        ),
      ),
    ),
    { initialValue: [] },
  );

  protected readonly history = toSignal(
    this.batch.events$.pipe(scan((history, event) => record(history, event, this.now()), NO_HISTORY)),
    { initialValue: NO_HISTORY },
  );

  protected readonly busy = computed(() => this.history().tasks.some((state) => UNFINISHED.includes(state)));
  protected readonly ended = computed(() => this.history().tasks.filter((state) => !UNFINISHED.includes(state)).length);

  /** A clock that stands still between batches, so that an idle page asks for no frames. */
  protected readonly now: () => number = toSignal(
    toObservable(this.busy).pipe(
      switchMap((busy) => (busy ? animationFrames().pipe(pairwise()) : EMPTY)),
      scan((now, [previous, frame]) => now + frame.elapsed - previous.elapsed, 0),
    ),
    { initialValue: 0 },
  );

  protected resize(limit: number) {
    this.concurrency.set(limit);
    this.batch.pool.resize(limit);
  }

  protected run() {
    this.run$.next({
      ordered: this.ordered(),
      failureRate: this.failureRate(),
      timeout: this.timeout(),
      hedged: this.hedged(),
    });
  }
}
