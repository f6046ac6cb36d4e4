import { noop, type Observable, type Unsubscribable } from 'rxjs';
import { warn } from '../warnings/warn.js';
import { type SubstreamDetector, isGroup } from './groups.js';

/** Whether a group keeps values for a late subscriber, as a group with a `ReplaySubject` for its connector does. */
function replays(group: object): boolean {
  let replayed = false;
  (group as Observable<unknown>).subscribe({ next: () => (replayed = true), error: noop }).unsubscribe();
  return replayed;
}

/** Warns when a group or a window loses values while it waits in a mapper's queue, or for a retry. */
export class LostValuesWarning {
  /** For each waiting input that is a group or a window, the subscription that notices if it emits meanwhile. */
  readonly #listeners = new Map<object, Unsubscribable>();
  #hasSeenLoss = false;

  constructor(readonly finder: SubstreamDetector) {}

  /**
   * Called when an input that is a group or a window has to wait for a slot or a retry. No task is subscribed to it
   * then, so this method subscribes, and warns only if it really sends a value during the wait.
   */
  waits(input: object, group: object): void {
    if (this.#hasSeenLoss || this.#listeners.has(input)) return;
    const next = (): void => void (this.finder.isBus(group) || this.#warnOfLoss(group));
    this.#listeners.set(input, (group as Observable<unknown>).subscribe({ next, error: noop }));
  }

  /**
   * Called when an input that is a group or a window will be retried. A group, or a window that has closed, does not
   * repeat what it sent, so that counts as a loss at once. An open window is watched like any input that waits.
   */
  retries(input: object, group: { readonly isStopped?: boolean }): void {
    if (isGroup(group) || group.isStopped) this.#warnOfLoss(group);
    else this.waits(input, group);
  }

  /** Stops watching an input for lost values. Called when the input has started or ended, and so no longer waits. */
  stopsWaiting(input: object): void {
    if (this.#listeners.size === 0) return;
    this.#listeners.get(input)?.unsubscribe();
    this.#listeners.delete(input);
  }

  #warnOfLoss(group: object): void {
    if (this.#hasSeenLoss) return;
    this.#hasSeenLoss = true;
    void Promise.resolve().then(() => {
      if (replays(group)) return;
      warn(
        'SLUICE_QUEUED_GROUP',
        'A group or window loses the values that come while it waits for a slot or a retry. ' +
          'Use serialPerKey in place of groupBy, and mapBatched in place of a window.',
      );
    });
  }
}
