import type { Observable } from 'rxjs';
import type { StopMode } from '../attempt/work.js';
import type { AnyEither } from '../results/either.js';
import type { TaskError } from '../results/types.js';

/** A subscribed mapper, as `stopOnFirstError` sees it. */
export interface Stage {
  /** Starts nothing more. Every stage of a series is halted before any is stopped, for a stop sets results moving. */
  halt(error: TaskError): void;
  stop(error: TaskError, mode: StopMode): void;
}

/** Mappers that directly follow one another, and are stopped together. */
export interface Series {
  /** The first mapper is first. */
  readonly stages: Stage[];
  /** Called once for each Left that is bound for the end of the series, as soon as it exists. */
  readonly failed: (failure: unknown) => void;
}

// Other builds of the library that are loaded beside this one know the key by this spelling.
const JOIN = /* @__PURE__ */ Symbol.for('rxjs-sluice.chain');

type Join = (series: Series) => Observable<AnyEither>;

/** Marks an Observable as a mapper's, with the way to subscribe to it as part of a series. */
export const seriesOutput = <T>(output: Observable<T>, join: Join): Observable<T> =>
  Object.defineProperty(output, JOIN, { value: join });

export const joinOf = (source: Observable<unknown>): Join | undefined => (source as { [JOIN]?: Join })[JOIN];
