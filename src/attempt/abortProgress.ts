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
   * True during the `abort` call. The attempt may end inside that call, which then drains the owner once, at its end.
   */
  isInProgress = false;
  #lingering: LingeringAttempt | undefined;
  #watchedBy: (LingeringAttempts | undefined)[] = [];

  /** @param error Why the attempt was aborted. */
  constructor(public error: TaskError) {}

  /**
   * The task's promise runs on after the abort. It keeps its slot until it settles, or until `onAbandon` is called.
   *
   * @param watchedBy Those of the mapper and of its pool, which each abandon it in time if they need the slot.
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
