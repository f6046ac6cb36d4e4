import type { Observable } from 'rxjs';
import type { AnyEither } from '../results/either.js';
import type { MapperRun, RunSubscription } from '../run/run.js';
import { mark, sharedKey } from '../scope/sharedKeys.js';

/** A mapper's subscription as one of a series: mappers that directly follow one another, and are stopped together. */
export interface SeriesStage extends Pick<RunSubscription, 'failed' | 'passed'> {
  /** What to subscribe to in place of the source, if that is a mapper too. Subscribing adds it to the series. */
  readonly source: Observable<unknown> | undefined;
  opened(run: MapperRun<unknown>): void;
}

/** Called with its source as a mapper of a series is subscribed. */
export type JoinSeries = (source: Observable<unknown>) => SeriesStage;

type InSeries = (join: JoinSeries) => Observable<AnyEither>;

const IN_SERIES: unique symbol = /* @__PURE__ */ sharedKey('series');

/** Marks an Observable as a mapper's, with the way to subscribe to it as part of a series. */
export const markJoinable = <T>(results: Observable<T>, inSeries: InSeries): Observable<T> =>
  mark(results, IN_SERIES, inSeries);

export const inSeriesOf = (source: Observable<unknown>): InSeries | undefined =>
  (source as { [IN_SERIES]?: InSeries })[IN_SERIES];
