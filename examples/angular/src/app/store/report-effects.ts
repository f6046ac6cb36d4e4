import { inject } from '@angular/core';
import { Actions, createEffect, ofType } from '@ngrx/effects';
import * as E from 'fp-ts/Either';
import * as TE from 'fp-ts/TaskEither';
import { map } from 'rxjs';
import { describeFailure, ensureOk, httpRetry, mapConcurrent, type TaskContext, withInput } from 'rxjs-sluice';
import { ReportActions } from './report-state';

export const REPORT_LIMIT = 3;

const fetchReport = (id: number, { signal }: TaskContext): TE.TaskEither<Error, { rows: number }> =>
  TE.tryCatch(async () => ensureOk(await fetch(`/api/reports/${id}`, { signal })).json(), E.toError);

/** Answers each `requested` with one `loaded` or `failed`. A failure is a value, so the effect lives on. */
export const loadReports = createEffect(
  (actions$ = inject(Actions)) =>
    actions$.pipe(
      ofType(ReportActions.requested),
      map(({ id }) => id),
      mapConcurrent(withInput(fetchReport), { concurrency: REPORT_LIMIT, timeout: 30_000, retry: httpRetry() }),
      map(
        E.matchW(
          (failure) => ReportActions.failed({ id: failure.input, reason: describeFailure(failure) }),
          ({ input, value }) => ReportActions.loaded({ id: input, rows: value.rows }),
        ),
      ),
    ),
  { functional: true },
);
