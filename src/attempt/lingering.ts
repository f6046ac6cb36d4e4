import type { Clock, Timer } from '../time/clock.js';

/** An attempt that was aborted and runs on. It keeps its slot until it settles or is abandoned. */
export interface LingeringAttempt {
  readonly clock: Clock;
  readonly abandonAt: number;
  readonly abandon: () => void;
}

/** The stragglers in a run's or a pool's slots. Each is abandoned in time, on a timer that exists only while one waits. */
export class LingeringAttempts {
  size = 0;
  readonly #unwatched = new Set<LingeringAttempt>();
  readonly #watched = new Map<LingeringAttempt, Timer>();

  add(straggler: LingeringAttempt): void {
    this.#unwatched.add(straggler);
    this.#count();
  }

  delete(straggler: LingeringAttempt): void {
    this.#watched.get(straggler)?.cancel();
    this.#watched.delete(straggler);
    this.#unwatched.delete(straggler);
    this.#count();
  }

  /** Says whether anything waits, to start or for all to end. The overdue are abandoned before this returns. */
  watch(waitedFor: boolean): void {
    for (const straggler of waitedFor ? this.#unwatched : this.#watched.keys()) {
      if (waitedFor) this.#time(straggler);
      else {
        this.delete(straggler);
        this.add(straggler);
      }
    }
  }

  #time(straggler: LingeringAttempt): void {
    const { clock, abandonAt, abandon } = straggler;
    const rest = abandonAt - clock.now();
    this.#unwatched.delete(straggler);
    if (rest <= 0) abandon();
    else this.#watched.set(straggler, clock.after(rest, abandon));
  }

  #count(): void {
    this.size = this.#unwatched.size + this.#watched.size;
  }
}
