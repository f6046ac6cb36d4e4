import type { Timer } from '../time/clock.js';
import type { Attempt } from './attempt.js';

/** Aborted attempts that still hold slots. Each is abandoned in time, on a timer that exists only while one waits. */
export class Stragglers {
  size = 0;
  readonly #unwatched = new Set<Attempt>();
  readonly #watched = new Map<Attempt, Timer>();

  add(attempt: Attempt): void {
    this.size++;
    this.#unwatched.add(attempt);
  }

  delete(attempt: Attempt): void {
    this.size--;
    this.#watched.get(attempt)?.cancel();
    this.#watched.delete(attempt);
    this.#unwatched.delete(attempt);
  }

  /** Says whether anything waits for their slots. Those that are overdue are abandoned before this returns. */
  watch(waitedFor: boolean): void {
    if (waitedFor && this.#unwatched.size > 0) {
      for (const attempt of this.#unwatched) {
        this.#unwatched.delete(attempt);
        const { clock } = attempt.job.spec.runtime;
        const rest = attempt.abandonAt! - clock.now();
        if (rest <= 0) attempt.abandon();
        else
          this.#watched.set(
            attempt,
            clock.after(rest, () => attempt.abandon()),
          );
      }
    } else if (!waitedFor && this.#watched.size > 0) {
      for (const attempt of this.#watched.keys()) {
        this.delete(attempt);
        this.add(attempt);
      }
    }
  }
}
