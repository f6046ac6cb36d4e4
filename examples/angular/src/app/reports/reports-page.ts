import { AsyncPipe } from '@angular/common';
import { HttpClient, HttpErrorResponse } from '@angular/common/http';
import { ChangeDetectionStrategy, Component, inject, signal } from '@angular/core';
import { catchError, map, type Observable, of, startWith, throwError } from 'rxjs';
import { HTTP_LIMIT } from '../pool-interceptor';
import type { State } from '../timeline/history';

interface Row {
  readonly state: State;
  readonly text: string;
}

/** Plain `HttpClient` calls, which know nothing of the pool that they run on. */
@Component({
  imports: [AsyncPipe],
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <h1>One pool for every request</h1>
    <p>
      This view makes twelve plain calls at once. The interceptor runs {{ limit }} at a time and retries each 503, and a
      404 arrives as an ordinary <code>HttpErrorResponse</code>.
    </p>
    <section class="card controls"><button class="primary" (click)="load()">Load reports</button></section>
    <ul class="card table" aria-label="Reports">
      @for (row$ of rows(); track $index) {
        <li>
          <span>Report {{ $index + 1 }}</span>
          @if (row$ | async; as row) {
            <span [attr.data-state]="row.state">{{ row.text }}</span>
          }
        </li>
      }
    </ul>
  `,
})
export class ReportsPage {
  private readonly http = inject(HttpClient);
  protected readonly limit = HTTP_LIMIT;
  protected readonly rows = signal<readonly Observable<Row>[]>([]);

  protected load() {
    this.rows.set(Array.from({ length: 12 }, (_, n) => this.report(n + 1)));
  }

  private report(id: number): Observable<Row> {
    return this.http.get<{ rows: number }>(`/api/reports/${id}`).pipe(
      map(({ rows }): Row => ({ state: 'done', text: `${rows} rows` })),
      catchError((error: unknown) =>
        error instanceof HttpErrorResponse
          ? of<Row>({ state: 'failed', text: `HTTP ${error.status}` })
          : throwError(() => error),
      ),
      startWith<Row>({ state: 'queued', text: 'loading' }),
    );
  }
}
