import type { Subscription } from 'rxjs';
import { SubstreamDetector, isGroup } from './groups.js';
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

/**
 * The substreams that one mapper's running tasks read. While one is open, pausing the mapper's source would starve that
 * task.
 */
export class OpenSubstreams {
  readonly head: object;
  readonly groups = new SubstreamDetector();
  readonly lostValues = new LostValuesWarning(this.groups);
  /** How many subscribers the shared source has of which it is unknown whether they are this mapper's tasks. */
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

  /** The group or window that an input is, if it is one. */
  of(input: unknown): Substream | undefined {
    return typeof input === 'object' && input !== null ? this.groups.find(input) : undefined;
  }

  /** A task has returned this Observable. If that is piped from a group, the task reads a substream. */
  returned(task: object, observable: object): void {
    const head = headOf(observable);
    if (isGroup(head)) this.add(task, head as Substream);
    else if (head === this.head) this.#withSameHead.add(task);
  }

  /** The source has turned out to be shared. From here on, the mapper learns of those who subscribe to it. */
  watchSource(pauser: SourcePauser): void {
    this.#unwatch ??= watchSubscribers(this.source, (subscription) => this.#noteSubscriber(subscription, pauser));
  }

  add(task: object, substream: Substream): void {
    this.lostValues.stopsWaiting(task);
    this.#byTask.set(task, substream);
  }

  delete(task: object): void {
    if (this.#byTask.size > 0) this.#byTask.delete(task);
    this.lostValues.stopsWaiting(task);
  }

  close(): void {
    this.#unwatch?.();
  }

  #noteSubscriber(subscription: Subscription, pauser: SourcePauser): void {
    const receiver = receiverOf(subscription);
    const task = taskAround(receiver);
    // A mapper outside any task is only another branch of the source.
    if (subscription.closed || receiver === pauser || (receiver?.outlet && !task)) return;
    if (task && this.#withSameHead.has(task)) {
      this.add(task, subscription as Substream);
      pauser.resumeAll();
    } else {
      this.unknownSubscribers++;
      subscription.add(() => this.unknownSubscribers--);
      pauser.resumeIfTasksMayStarve();
    }
  }

  #findOpen(): boolean {
    for (const substream of this.#byTask.values())
      if (!substream.isStopped && !this.groups.isBus(substream)) return true;
    return false;
  }
}
