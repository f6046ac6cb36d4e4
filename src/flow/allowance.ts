import { warn } from '../warnings/warn.js';

/** How many values a source may send toward a backlog before it is held. */
const MOST = 16;
/** Arrivals this many milliseconds apart are separate, and each earns the source half a value. */
const SEPARATE = 5;
/** Values that still arrive this many milliseconds into a hold are taken not to be the held source's. */
const PATIENCE = 250;
/** So many values, sent toward so long a backlog, show that holding does not bound it. */
const OVERRUN = 4 * MOST;
const LONG_BACKLOG = 10_000;

/**
 * Decides when to hold a source whose values reach a receiver by a detour, such as `delay`. Such a source may feed the
 * receiver, or only steer it, as queries do before a `switchMap`. The difference shows once it is held: what a feeder
 * sent runs out, while what was steered keeps coming. So arrivals earn the source more values, but fewer than arrived.
 */
export class Allowance {
  #left = MOST;
  #overrun = 0;
  #lastArrival = -Infinity;
  #heldAt = Infinity;

  constructor(readonly clock: { now(): number }) {}

  /** The source has sent a value toward this backlog. Says whether to hold it. */
  spend(backlog: number): boolean {
    if (backlog > LONG_BACKLOG && ++this.#overrun > OVERRUN) {
      warn(
        'SLUICE_UNBOUNDED',
        'A queue keeps growing behind a pausable source, because an operator between them emits on its own. ' +
          'Move that work into a mapper, or set maxQueued.',
      );
    }
    if (--this.#left > 0) return false;
    this.#heldAt = this.clock.now();
    return true;
  }

  /** A value has arrived by a detour. Says whether to let the source go on. */
  earn(): boolean {
    const now = this.clock.now();
    if (now - this.#lastArrival < SEPARATE) return false;
    this.#lastArrival = now;
    this.#left = Math.min(MOST, Math.max(0, this.#left) + 0.5);
    return this.#left >= 1 && now - this.#heldAt >= PATIENCE;
  }
}
