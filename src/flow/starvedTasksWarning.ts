import type { Clock } from '../time/clock.js';
import { PausableTimeout } from '../time/pausableTimeout.js';
import { warn } from '../warnings/warn.js';
import { LONGEST_STALL } from './indirectPause.js';

/**
 * Warns when a mapper's tasks seem to wait for the very source that the mapper has paused. Other mappers end such a
 * pause. One with `maxQueued` or `maxWait` must not: if its tasks were merely slow, reading on would put more inputs
 * in the queue than `maxQueued` allows, or make them wait until they are rejected.
 */
export class StarvedTasksWarning {
  readonly #stall: PausableTimeout;

  /** @param allTasksMayWait Whether every running task may be a subscriber of the paused source. */
  constructor(clock: Clock, allTasksMayWait: () => boolean) {
    this.#stall = new PausableTimeout(clock, () => {
      if (!allTasksMayWait()) return;
      warn(
        'SLUICE_STARVED_TASKS',
        "Tasks seem to wait for their mapper's paused source. Give the mapper prefetch: Infinity, and no maxQueued.",
      );
    });
  }

  /** Starts to time the pause afresh, or stops timing it if the source is no longer paused. */
  restart(isPaused: boolean): void {
    this.#stall.reset(LONGEST_STALL);
    this.#stall.run(isPaused);
  }
}
