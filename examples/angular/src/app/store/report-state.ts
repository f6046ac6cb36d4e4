import { createActionGroup, createFeature, createReducer, on, props } from '@ngrx/store';
import type { State } from '../timeline/history';

export const ReportActions = createActionGroup({
  source: 'Reports',
  events: {
    requested: props<{ id: number }>(),
    loaded: props<{ id: number; rows: number }>(),
    failed: props<{ id: number; reason: string }>(),
  },
});

type Reports = Readonly<Record<number, { readonly state: State; readonly text: string }>>;

export const reportsFeature = createFeature({
  name: 'reports',
  reducer: createReducer<Reports>(
    {},
    on(ReportActions.requested, (all, { id }) => ({ ...all, [id]: { state: 'queued', text: 'loading' } })),
    on(ReportActions.loaded, (all, { id, rows }) => ({ ...all, [id]: { state: 'done', text: `${rows} rows` } })),
    on(ReportActions.failed, (all, { id, reason }) => ({ ...all, [id]: { state: 'failed', text: reason } })),
  ),
});
