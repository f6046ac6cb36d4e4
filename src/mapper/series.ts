import type { Observable } from 'rxjs';
import type { StopMode } from '../attempt/work.js';
import type { AnyEither } from '../results/either.js';
import type { TaskError } from '../results/types.js';
import { sharedKey } from '../scope/sharedKeys.js';

/** A subscribed mapper, as `stopOnFirstError` sees it. */
export interface SeriesStage {
  /**
   * Makes the mapper start nothing more. Every stage of a series is halted before any is stopped, because a stop emits
   * results, which a later stage would start on.
   */
  halt(error: TaskError): void;
  stop(error: TaskError, mode: StopMode): void;
}

/** Mappers that directly follow one another, and are stopped together. */
export interface MapperSeries {
  /** In pipeline order, from the source down. */
  readonly stages: SeriesStage[];
  /**
   * Called once for each Left that the last mapper of the series is to emit, as soon as a mapper makes or first
   * receives it. That may be long before it is emitted.
   */
  readonly failed: (failure: unknown) => void;
}

const JOIN_SERIES: unique symbol = /* @__PURE__ */ sharedKey('series');

type JoinSeries = (series: MapperSeries) => Observable<AnyEither>;

/** Marks an Observable as a mapper's, with the way to subscribe to it as part of a series. */
export const markJoinable = <T>(output: Observable<T>, join: JoinSeries): Observable<T> =>
  Object.defineProperty(output, JOIN_SERIES, { value: join });

export const seriesJoinOf = (source: Observable<unknown>): JoinSeries | undefined =>
  (source as { [JOIN_SERIES]?: JoinSeries })[JOIN_SERIES];
