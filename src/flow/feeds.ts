import { noop, type Observable, Subject, type Subscription, type Unsubscribable } from 'rxjs';
import { warn } from '../warnings/warn.js';
import type { Inlet } from './inlet.js';
import type { Receiver } from './marks.js';
import { headOf, type LinkedObservable, receiverOf } from './pipes.js';
import { watchSubscribers } from './sharedSource.js';

/** A way in which a task gets the values of its mapper's own source: a group, a window, or a subscription to a `share`. */
export interface Feed {
  readonly isStopped?: boolean;
}

const PAUSABLE = /* @__PURE__ */ Symbol.for('rxjs-sluice.pausable');

/** Other versions of the library that are loaded beside this one look for this mark. */
export const markPausable = <T>(observable: T): T => Object.defineProperty(observable, PAUSABLE, { value: true });

const isObservable = (value: unknown): value is LinkedObservable =>
  typeof value === 'object' && typeof (value as Observable<unknown> | null)?.subscribe === 'function';

const isGroup = (head: object): boolean => Object.hasOwn(head, 'key');

/** A window is a plain Subject behind `asObservable`. */
const windowBehind = ({ source }: LinkedObservable): object | undefined =>
  source?.constructor === Subject ? source : undefined;

export const isGroupOrWindow = (head: LinkedObservable): boolean => isGroup(head) || windowBehind(head) !== undefined;

/** A group that was wrapped, as by `map((group) => ({ key: group.key, group }))`. */
function groupIn(input: object): object | undefined {
  const isSmall = Array.isArray(input) ? input.length < 5 : Object.getPrototypeOf(input) === Object.prototype;
  const members = isSmall ? Object.values(Object.getOwnPropertyDescriptors(input)) : [];
  return members
    .map(({ value }) => value as unknown)
    .filter(isObservable)
    .map(headOf)
    .find(isGroup);
}

/** Whether it keeps values for a late subscriber, as a group with a `ReplaySubject` for its connector does. */
function replays(feed: Feed): boolean {
  let replayed = false;
  (feed as Observable<unknown>).subscribe({ next: () => (replayed = true), error: noop }).unsubscribe();
  return replayed;
}

const taskAround = (receiver: Receiver | undefined): object | undefined =>
  receiver && (receiver.task ?? taskAround(receiver.outer));

/** The feeds of one mapper's running tasks. While one is open, pausing the source would starve them. */
export class Feeds {
  readonly head: object;
  hasWindows = false;
  /** How many have subscribed to the shared source that may be tasks that wait for it, or may not. */
  unknownSubscribers = 0;
  readonly #byTask = new Map<object, Feed>();
  /** The inputs whose tasks returned a pipe with the same head as the mapper's own. */
  readonly #withSameHead = new WeakSet<object>();
  /** Subscriptions that listen for lost values, to the feeds of the inputs that wait. */
  readonly #probes = new Map<object, Unsubscribable>();
  /** A Subject that is behind two inputs is a bus, and no window. */
  readonly #sightings = new WeakMap<object, number>();
  /** Inputs are alike, so only while they hold groups is each looked into. */
  #wrapped = true;
  #judged = false;
  #unwatch: (() => void) | undefined;

  constructor(readonly source: object) {
    this.head = headOf(source);
  }

  get open(): boolean {
    return this.#byTask.size > 0 && this.#anyOpen();
  }

  /** The group or window that an input is. */
  of(input: unknown): Feed | undefined {
    return typeof input === 'object' && input !== null ? this.#lookInto(input) : undefined;
  }

  /** The task has returned this Observable. */
  returned(task: object, observable: object): void {
    const head = headOf(observable);
    if (isGroup(head)) this.add(task, head as Feed);
    else if (head === this.head) this.#withSameHead.add(task);
  }

  /** The source has turned out to be shared. From here on, the mapper learns of those who subscribe to it. */
  watchSource(inlet: Inlet): void {
    this.#unwatch ??= watchSubscribers(this.source, (subscription) => this.#noteSubscriber(subscription, inlet));
  }

  add(task: object, feed: Feed): void {
    this.#stopProbe(task);
    this.#byTask.set(task, feed);
  }

  delete(task: object): void {
    if (this.#byTask.size > 0) this.#byTask.delete(task);
    if (this.#probes.size > 0) this.#stopProbe(task);
  }

  close(): void {
    this.#unwatch?.();
  }

  /** An input with this feed waits for a slot. That is worth a warning only if a value really comes meanwhile. */
  waits(task: object, feed: Feed): void {
    if (this.#judged || this.#probes.has(task)) return;
    const next = (): void => void (this.#isBus(feed) || this.#warnOfLoss(feed));
    this.#probes.set(task, (feed as Observable<unknown>).subscribe({ next, error: noop }));
  }

  /** An input with this feed will be retried. A group, or a window that has closed, does not repeat what it sent. */
  retries(task: object, feed: Feed): void {
    if (isGroup(feed) || feed.isStopped) this.#warnOfLoss(feed);
    else this.waits(task, feed);
  }

  #warnOfLoss(feed: Feed): void {
    if (this.#judged) return;
    this.#judged = true;
    void Promise.resolve().then(() => {
      if (replays(feed)) return;
      warn(
        'SLUICE_QUEUED_GROUP',
        'A group or window loses the values that come while it waits for a slot or a retry. ' +
          'Use serialPerKey in place of groupBy, and mapBatched in place of a window.',
      );
    });
  }

  #stopProbe(task: object): void {
    this.#probes.get(task)?.unsubscribe();
    this.#probes.delete(task);
  }

  #noteSubscriber(subscription: Subscription, inlet: Inlet): void {
    const receiver = receiverOf(subscription);
    const task = taskAround(receiver);
    // A mapper outside any task is only another branch of the source.
    if (subscription.closed || receiver === inlet || (receiver?.outlet && !task)) return;
    if (task && this.#withSameHead.has(task)) {
      this.add(task, subscription as Feed);
      inlet.liftAll();
    } else {
      this.unknownSubscribers++;
      subscription.add(() => this.unknownSubscribers--);
      inlet.liftIfUnsure();
    }
  }

  #isBus(feed: Feed): boolean {
    return this.#sightings.get(feed)! > 1;
  }

  #anyOpen(): boolean {
    for (const feed of this.#byTask.values()) if (!feed.isStopped && !this.#isBus(feed)) return true;
    return false;
  }

  #lookInto(input: object): Feed | undefined {
    if (isObservable(input)) return this.#behind(headOf(input));
    const group = this.#wrapped ? groupIn(input) : undefined;
    this.#wrapped = group !== undefined;
    return group;
  }

  #behind(head: LinkedObservable): Feed | undefined {
    if (isGroup(head)) return head as Feed;
    const subject = windowBehind(head);
    if (subject === undefined) return undefined;
    const sightings = (this.#sightings.get(subject) ?? 0) + 1;
    this.#sightings.set(subject, sightings);
    this.hasWindows = true;
    return sightings === 1 ? subject : undefined;
  }
}
