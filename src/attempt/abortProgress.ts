import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import type { LingeringAttempt, LingeringAttempts } from './lingering.js';

/** How far the abort of one attempt has come. An attempt has one of these only once it is aborted. */
export class AbortProgress {
  /** True if the abort has decided the attempt's outcome, so that whatever the task still gives is dropped. */
  hasDecided = false;
  /** True if the task did not end within `abandonAfter`, and its slot was taken from it. */
  isAbandoned = false;
  /**
   * True while `Attempt.abort` is running. If the attempt ends inside that call, it does not call its owner's `drain`,
   * because `abort` does so once at its end.
   */
  isInProgress = false;
  #lingering: LingeringAttempt | undefined;
  #watchedBy: (LingeringAttempts | undefined)[] = [];

  /** @param error Why the attempt was aborted. */
  constructor(public error: TaskError) {}

  /**
   * Lets the aborted attempt linger: the task's promise runs on, and keeps its slot until it settles or is abandoned.
   * `onAbandon` is called to abandon the attempt, and at once if `abandonAfter` is 0.
   *
   * @param watchedBy The lists of lingering attempts that the attempt joins: its mapper's and its pool's. Either list
   * abandons the attempt after `abandonAfter`, if something is waiting for it to end.
   */
  linger(
    clock: Clock,
    abandonAfter: number,
    watchedBy: (LingeringAttempts | undefined)[],
    onAbandon: () => void,
  ): void {
    const abandon = (): void => {
      this.isAbandoned = true;
      onAbandon();
    };
    if (abandonAfter === 0) return abandon();
    this.#lingering = { clock, abandonAt: clock.now() + abandonAfter, abandon };
    this.#watchedBy = watchedBy;
    for (const attempts of watchedBy) attempts?.add(this.#lingering);
  }

  stopLingering(): void {
    for (const attempts of this.#watchedBy) attempts?.delete(this.#lingering!);
  }
}
