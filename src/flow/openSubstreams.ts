import type { Subscription } from 'rxjs';
import { SubstreamDetector, isGroup } from './groups.js';
import type { SourcePauser } from './sourcePauser.js';
import type { Receiver } from './currentCall.js';
import { headOf, receiverOf } from './pipes.js';
import { LostValuesWarning } from './lostValuesWarning.js';
import { watchSubscribers } from './sharedSource.js';

/**
 * A stream through which a task reads the values of its mapper's own source: a group of `groupBy`, a window, or a
 * subscription to a source that is shared with `share`.
 */
export interface Substream {
  readonly isStopped?: boolean;
}

const taskAround = (receiver: Receiver | undefined): object | undefined =>
  receiver && (receiver.task ?? taskAround(receiver.outer));

/**
 * Keeps track of the substreams, such as groups and windows, that one mapper's running tasks read. In
 * `rows$.pipe(groupBy(keyOf), mapConcurrent(saveGroup))`, each task reads a group that `rows$` feeds. While such a
 * substream is open, pausing `rows$` would leave the task waiting for values that never come.
 */
export class OpenSubstreams {
  readonly head: object;
  readonly groups = new SubstreamDetector();
  readonly lostValues = new LostValuesWarning(this.groups);
  /**
   * How many other subscribers of the mapper's source may be the mapper's own tasks, but cannot be traced to one. A
   * task that awaits `firstValueFrom(source$)` is such a subscriber.
   */
  unknownSubscribers = 0;
  readonly #byTask = new Map<object, Substream>();
  /**
   * The inputs whose tasks returned an Observable that is piped from the same first Observable as the mapper's source.
   */
  readonly #withSameHead = new WeakSet<object>();
  #unwatch: (() => void) | undefined;

  constructor(readonly source: object) {
    this.head = headOf(source);
  }

  get anyOpen(): boolean {
    return this.#byTask.size > 0 && this.#findOpen();
  }

  /**
   * Gives the substream of an input that is a group or a window, or that wraps a group. Gives undefined for any other
   * input.
   */
  of(input: unknown): Substream | undefined {
    return typeof input === 'object' && input !== null ? this.groups.find(input) : undefined;
  }

  /**
   * Checks whether the Observable that a task returned reads the mapper's source. If the Observable is piped from a
   * group, that group is recorded as the task's substream. If it is piped from the same first Observable as the source,
   * the task is remembered, so that its subscription to the shared source can be recognized later.
   */
  returned(task: object, observable: object): void {
    const head = headOf(observable);
    if (isGroup(head)) this.add(task, head as Substream);
    else if (head === this.head) this.#withSameHead.add(task);
  }

  /**
   * Starts to watch for new subscribers of the mapper's source, because they may be the mapper's own tasks. Called once
   * the source has turned out to be shared.
   */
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
    // A mapper that runs inside no task is just another consumer of the shared source, and not one of this mapper's
    // tasks.
    if (subscription.closed || receiver === pauser || (receiver?.outlet && !task)) return;
    if (task && this.#withSameHead.has(task)) {
      this.add(task, subscription as Substream);
      pauser.resumeAll();
    } else {
      this.unknownSubscribers++;
      subscription.add(() => this.unknownSubscribers--);
      pauser.unknownSubscriberAdded();
    }
  }

  #findOpen(): boolean {
    for (const substream of this.#byTask.values())
      if (!substream.isStopped && !this.groups.isBus(substream)) return true;
    return false;
  }
}
