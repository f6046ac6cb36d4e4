import { Observable, type Subscriber } from 'rxjs';
import type { Unrepeatable } from '../flow/pausableOutput.js';
import { headOf, type LinkedObservable } from '../flow/pipes.js';
import { checkFunction } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import { markFinal, rejected } from '../results/errors.js';
import { StoppedError } from '../results/StoppedError.js';
import type { RunPlan } from '../run/plan.js';
import { clockOf } from '../rx/clock.js';
import { beginsWithIterable, markFinite } from '../rx/finite.js';
import type { MapperOperator } from '../rx/signatures.js';
import { mark, sharedKey } from '../scope/sharedKeys.js';
import type { MapperSettings } from './options.js';
import { refuseSubscriber } from './refusal.js';
import { type JoinSeries, markJoinable } from './series.js';
import { MapperSubscription } from './subscription.js';

export type MapperPlan<A> = RunPlan<A> & { readonly settings: MapperSettings<A> };

/** Makes the RxJS operator for a plan. Each subscription gets a `MapperRun` of its own. */
export function mapper<A, R, L>(plan: MapperPlan<A>): MapperOperator<A, R, L> {
  checkFunction('task', plan.task);
  return (source) => {
    const createResults = (join?: JoinSeries): Observable<AnyEither> =>
      new Observable((subscriber) => {
        if (!subscriber.closed && !refuses(plan, applied, subscriber))
          new MapperSubscription(plan, applied, subscriber, join?.(source)).start();
      });
    const applied: AppliedMapper = { source, results: createResults(), endedAtFailure: false, dropped: undefined };
    mark(applied.results, APPLIED, applied);
    if (beginsWithIterable(source)) markFinite(applied.results);
    return markJoinable(applied.results, createResults) as ReturnType<MapperOperator<A, R, L>>;
  };
}

/** A mapper applied to one source: what all subscriptions to its results have in common. */
export interface AppliedMapper {
  readonly source: Observable<unknown>;
  readonly results: Observable<AnyEither>;
  /** True if the last subscriber left because of a failure, so that the next is taken to be a retry. */
  endedAtFailure: boolean;
  /** Set if the last subscriber left a failed or unfinished input behind, which this kind of source will not repeat. */
  dropped: Unrepeatable | undefined;
}

const APPLIED: unique symbol = /* @__PURE__ */ sharedKey('mapper');

/** Whether the last subscription to a mapper in this pipe has left inputs behind that a new one would not get. */
export function hasDroppedInputs(pipe: LinkedObservable): boolean {
  const applied = (headOf(pipe) as { [APPLIED]?: AppliedMapper })[APPLIED];
  return applied !== undefined && (applied.dropped !== undefined || hasDroppedInputs(applied.source));
}

/** Ends a new subscription if the mapper cannot run for it, and says whether it did. */
function refuses<A>({ settings }: MapperPlan<A>, applied: AppliedMapper, subscriber: Subscriber<AnyEither>): boolean {
  const { signal, pool, whenStopped, scheduler, checkpoint } = settings;
  const stopper = signal?.aborted ? signal : pool?.accepts() === false ? pool : undefined;
  let error: Error | undefined;
  if (stopper) {
    // Even under 'finish', a retry that does nothing must not turn the failure into a success.
    const isOrdinaryEnd = whenStopped === 'finish' && !applied.endedAtFailure;
    if (!isOrdinaryEnd) error = new StoppedError(stopper === signal ? signal.reason : rejected('closed'));
  } else if (checkpoint ? applied.dropped : applied.endedAtFailure && applied.dropped?.isQueue) {
    const message =
      "A mapper was retried, but its source would skip the input that failed. Use the mapper's retry option";
    error = markFinal(new Error(message));
  } else return false;
  refuseSubscriber(subscriber, clockOf(scheduler), stopper ?? applied, error);
  return true;
}
