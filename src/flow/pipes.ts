import { currentCall, type Receiver, type Route } from './currentCall.js';

// These functions learn the shape of a pipeline from the internal links that RxJS 7 leaves between its subscribers and
// between its Observables. Where a link is missing, they give the answer that leads to the least pausing.

const RECEIVER = /* @__PURE__ */ Symbol.for('rxjs-sluice.receiver.2');
const DOWNSTREAM = /* @__PURE__ */ Symbol.for('rxjs-sluice.downstream');
const UPSTREAM = /* @__PURE__ */ Symbol.for('rxjs-sluice.upstream');

/** Each operator's subscriber points to the next one down the pipe. A Subject, as in `share`, ends the chain. */
interface LinkedSubscriber {
  readonly destination?: LinkedSubscriber | null;
  [DOWNSTREAM]?: LinkedSubscriber | undefined;
  [RECEIVER]?: Receiver | undefined;
}

/** Each step of a `pipe` points to the Observable that it was applied to. */
export interface LinkedObservable {
  readonly source?: LinkedObservable;
  readonly operator?: unknown;
  readonly [UPSTREAM]?: LinkedObservable;
}

/**
 * Tags an RxJS subscriber with the receiver, such as a mapper, whose `subscribe` call is in progress. `receiverOf` can
 * then tell later where the subscriber's values go.
 *
 * @param downstream Given by an operator that only passes the values on, such as `withTimeout`: the subscriber that it
 * passes them to.
 */
export function tagSubscriber(subscriber: object, downstream: object | undefined): void {
  (subscriber as LinkedSubscriber)[RECEIVER] = currentCall.receiver;
  (subscriber as LinkedSubscriber)[DOWNSTREAM] = downstream;
}

/**
 * Finds the receiver, such as a mapper, that an RxJS subscriber's values will reach. It follows the links from each
 * subscriber to the next, so it also works for one that `retry` or `switchMap` made long after the receiver subscribed.
 */
export function receiverOf(subscriber: object): Receiver | undefined {
  let link: LinkedSubscriber | null | undefined = subscriber;
  while (link && !link[RECEIVER]) link = link.destination;
  return link?.[RECEIVER] ?? currentCall.receiver;
}

/** Says whether an RxJS subscriber's values reach their receiver directly, through operators or through a Subject. */
export function routeOf(subscriber: object): Route {
  let link: LinkedSubscriber | null | undefined = subscriber;
  while (link && (link[DOWNSTREAM] || !link[RECEIVER])) link = link[DOWNSTREAM] ?? link.destination;
  return link === subscriber ? 'direct' : link ? 'piped' : 'shared';
}

/**
 * Links `result`, the output of one of this library's operators, to its source. RxJS's own operators leave such a link,
 * and `stepsOf` follows both kinds.
 */
export const linkToSource = <T>(source: object, result: T): T =>
  Object.defineProperty(result, UPSTREAM, { value: source });

/**
 * Lists the steps of a pipe backwards: the given Observable, the one that it was piped from, and so on up to the first.
 * The list does not go on past an `asObservable`.
 */
export function stepsOf(observable: LinkedObservable): LinkedObservable[] {
  const steps = [observable];
  for (let step = stepBefore(observable); step; step = stepBefore(step)) steps.push(step);
  return steps;
}

/**
 * Gives the head of a pipe: the first Observable, to which the operators were applied. A mapper's output counts as the
 * head of a new pipe. An operator's notifier or inner source is not part of the pipe.
 */
export function headOf(observable: LinkedObservable): LinkedObservable {
  const before = stepBefore(observable);
  return before ? headOf(before) : observable;
}

const stepBefore = (step: LinkedObservable): LinkedObservable | undefined =>
  step.operator ? step.source : step[UPSTREAM];

/**
 * Whether an outer source feeds straight into the operator that subscribed to an inner source. That is true in
 * `outer$.pipe(concatMap(makeInner))`, and false with a `filter` before the `concatMap`. The arguments are the RxJS
 * subscribers that the two sources emit to.
 */
export function feedsDirectly(outer: LinkedSubscriber | undefined, inner: LinkedSubscriber): boolean {
  let link = inner.destination;
  while (link && link !== outer?.destination) link = link.destination;
  return !!link;
}

const FINITE = /* @__PURE__ */ Symbol.for('rxjs-sluice.finite');

/** Marks the Observable of a `fromIterable`, or of a mapper whose pipe begins with one. */
export const markFinite = <T>(observable: T): T => Object.defineProperty(observable, FINITE, { value: true });

export const beginsWithIterable = (pipe: LinkedObservable): boolean => FINITE in headOf(pipe);
