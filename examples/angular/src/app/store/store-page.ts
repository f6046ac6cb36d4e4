import { ChangeDetectionStrategy, Component, inject } from '@angular/core';
import { Store } from '@ngrx/store';
import { REPORT_LIMIT } from './report-effects';
import { ReportActions, reportsFeature } from './report-state';

/** Dispatches actions and shows the store. The effect does the rest. */
@Component({
  selector: 'app-root',
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <main>
      <h1>An NgRx effect</h1>
      <p>The effect loads {{ limit }} reports at a time, and answers each with an action that names it.</p>
      <section class="card controls"><button class="primary" (click)="load()">Load reports</button></section>
      <ul class="card table" aria-label="Reports">
        @for (id of ids; track id) {
          @if (reports()[id]; as report) {
            <li>
              <span>Report {{ id }}</span>
              <span [attr.data-state]="report.state">{{ report.text }}</span>
            </li>
          }
        }
      </ul>
    </main>
  `,
})
export class StorePage {
  private readonly store = inject(Store);
  protected readonly limit = REPORT_LIMIT;
  protected readonly ids = Array.from({ length: 12 }, (_, n) => n + 1);
  protected readonly reports = this.store.selectSignal(reportsFeature.selectReportsState);

  protected load() {
    for (const id of this.ids) this.store.dispatch(ReportActions.requested({ id }));
  }
}
