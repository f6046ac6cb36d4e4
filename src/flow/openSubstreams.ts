import type { Subscription } from 'rxjs';
import { GroupFinder, isGroup } from './groups.js';
import type { SourcePauser } from './sourcePauser.js';
import type { Receiver } from './currentCall.js';
import { headOf, receiverOf } from './pipes.js';
import { LostValuesWarning } from './lostValuesWarning.js';
import { watchSubscribers } from './sharedSource.js';

/**
 * A way in which a task gets the values of its mapper's own source: a group, a window, or a subscription to a `share`.
 */
export interface Substream {
  readonly isStopped?: boolean;
}

const taskAround = (receiver: Receiver | undefined): object | undefined =>
  receiver && (receiver.task ?? taskAround(receiver.outer));

/** The feeds of one mapper's running tasks. While one is open, pausing the source would starve them. */
export class OpenSubstreams {
  readonly head: object;
  readonly groups = new GroupFinder();
  readonly lostValues = new LostValuesWarning(this.groups);
  /** How many have subscribed to the shared source that may be tasks that wait for it, or may not. */
  unknownSubscribers = 0;
  readonly #byTask = new Map<object, Substream>();
  /** The inputs whose tasks returned a pipe with the same head as the mapper's own. */
  readonly #withSameHead = new WeakSet<object>();
  #unwatch: (() => void) | undefined;

  constructor(readonly source: object) {
    this.head = headOf(source);
  }

  get anyOpen(): boolean {
    return this.#byTask.size > 0 && this.#findOpen();
  }

  /** The group or window that an input is. */
  of(input: unknown): Substream | undefined {
    return typeof input === 'object' && input !== null ? this.groups.find(input) : undefined;
  }

  /** The task has returned this Observable. */
  returned(task: object, observable: object): void {
    const head = headOf(observable);
    if (isGroup(head)) this.add(task, head as Substream);
    else if (head === this.head) this.#withSameHead.add(task);
  }

  /** The source has turned out to be shared. From here on, the mapper learns of those who subscribe to it. */
  watchSource(inlet: SourcePauser): void {
    this.#unwatch ??= watchSubscribers(this.source, (subscription) => this.#noteSubscriber(subscription, inlet));
  }

  add(task: object, feed: Substream): void {
    this.lostValues.stopsWaiting(task);
    this.#byTask.set(task, feed);
  }

  delete(task: object): void {
    if (this.#byTask.size > 0) this.#byTask.delete(task);
    this.lostValues.stopsWaiting(task);
  }

  close(): void {
    this.#unwatch?.();
  }

  #noteSubscriber(subscription: Subscription, inlet: SourcePauser): void {
    const receiver = receiverOf(subscription);
    const task = taskAround(receiver);
    // A mapper outside any task is only another branch of the source.
    if (subscription.closed || receiver === inlet || (receiver?.outlet && !task)) return;
    if (task && this.#withSameHead.has(task)) {
      this.add(task, subscription as Substream);
      inlet.resumeAll();
    } else {
      this.unknownSubscribers++;
      subscription.add(() => this.unknownSubscribers--);
      inlet.resumeIfTasksMayStarve();
    }
  }

  #findOpen(): boolean {
    for (const feed of this.#byTask.values()) if (!feed.isStopped && !this.groups.isBus(feed)) return true;
    return false;
  }
}
