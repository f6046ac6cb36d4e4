import { currentCall, type Receiver, type Route } from './currentCall.js';

// What can be learned of a pipeline from the links that RxJS 7 leaves in it. Where a link is missing, the answer is
// the one that pauses least.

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
 * Notes that what this subscriber gets goes to the receiver which is subscribing now.
 *
 * @param downstream Given by an operator that only passes the values on: the subscriber that it passes them to.
 */
export function tagSubscriber(subscriber: object, downstream: object | undefined): void {
  (subscriber as LinkedSubscriber)[RECEIVER] = currentCall.receiver;
  (subscriber as LinkedSubscriber)[DOWNSTREAM] = downstream;
}

/**
 * The receiver that a subscriber's values are bound for. It follows the subscribers' links, so it also works for one
 * that `retry` or `switchMap` made long after the receiver subscribed.
 */
export function receiverOf(subscriber: object): Receiver | undefined {
  let link: LinkedSubscriber | null | undefined = subscriber;
  while (link && !link[RECEIVER]) link = link.destination;
  return link?.[RECEIVER] ?? currentCall.receiver;
}

/** What lies between a subscriber and its receiver. */
export function routeOf(subscriber: object): Route {
  let link: LinkedSubscriber | null | undefined = subscriber;
  while (link && (link[DOWNSTREAM] || !link[RECEIVER])) link = link[DOWNSTREAM] ?? link.destination;
  return link === subscriber ? 'direct' : link ? 'piped' : 'shared';
}

/** Gives one of this library's operators the link to its source that `pipe` leaves on those of RxJS. */
export const linkToSource = <T>(source: object, result: T): T =>
  Object.defineProperty(result, UPSTREAM, { value: source });

/** An Observable, the one that it was piped from, and so on up to the head. `asObservable` is no step of a pipe. */
export function stepsOf(observable: LinkedObservable): LinkedObservable[] {
  const steps = [observable];
  for (let step = stepBefore(observable); step; step = stepBefore(step)) steps.push(step);
  return steps;
}

/** The start of a pipe. A mapper's output starts a new one, and a notifier or an inner source is no part of it. */
export const headOf = (observable: LinkedObservable): LinkedObservable => stepsOf(observable).pop()!;

const stepBefore = (step: LinkedObservable): LinkedObservable | undefined =>
  step.operator ? step.source : step[UPSTREAM];

/** Whether each value of an outer source goes straight into the operator that has subscribed to an inner source. */
export function feedsDirectly(outer: LinkedSubscriber | undefined, inner: LinkedSubscriber): boolean {
  let link = inner.destination;
  while (link && link !== outer?.destination) link = link.destination;
  return !!link;
}

const PAUSABLE = /* @__PURE__ */ Symbol.for('rxjs-sluice.pausable');

/**
 * Marks an Observable as pausable. Only older versions of the library that are loaded beside this one look for the
 * mark.
 */
export const markPausable = <T>(observable: T): T => Object.defineProperty(observable, PAUSABLE, { value: true });
