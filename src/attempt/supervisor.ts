import type { Left } from 'fp-ts/lib/Either.js';
import { left } from '../results/either.js';
import { rejected, thrown } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Attempt, type Overseer } from './attempt.js';
import type { Grant } from './grant.js';
import type { Abortable, Hedging, Race } from './hedging.js';
import type { Host } from './host.js';
import { Backoff, isTimed } from './retry.js';
import type { Runtime } from './runtime.js';
import { Stragglers } from './stragglers.js';
import { callsOf, keepScope, type StopMode, within, type Work } from './work.js';

/** Slots beyond these are needed only in a burst, and keep nothing afterwards. */
const LASTING_SLOTS = 1_024;

/** Moves work through its states: it runs the attempts, and times the waits before and between them. */
export class Supervisor<W extends Work> implements Overseer<W> {
  /** The slots that have been used and are free: each one's attempt if that can serve again, or else its number. */
  readonly #free: (Attempt<W> | number)[] = [];
  #slots = 0;

  constructor(
    readonly host: Host<W>,
    readonly runtime: Runtime,
    readonly stragglers = new Stragglers(),
  ) {}

  /** How many attempts have started and not really ended. */
  get running(): number {
    return this.#slots - this.#free.length;
  }

  queue(work: W): void {
    work.state = 'queued';
  }

  /** Rejects queued work unless it starts in time. */
  limitWait(work: W, maxWait: number): void {
    this.#after(work, maxWait, () => this.end(work, left(rejected('waited-too-long'))));
  }

  delay(work: W, delay: number): void {
    work.state = 'delayed';
    this.#after(work, delay, () => {
      work.state = 'due';
      this.host.due?.(work);
    });
  }

  /** From here on it ends only by `endWith`. */
  follow(work: W): void {
    work.setbacks?.timer?.cancel();
    work.state = 'following';
  }

  /** @param inScope Whether the current scope is known to be the work's. */
  start(work: W, grant: Grant | undefined, inScope: boolean): void {
    const free = this.#free.pop() ?? this.#slots++;
    const attempt = typeof free === 'number' ? new Attempt(free, this, this.host, this.runtime) : free;
    const { retry, hedge } = work.terms;
    work.setbacks?.timer?.cancel();
    if (work.state === 'running') work.setbacks!.race!.join(attempt);
    else {
      if (retry !== undefined && isTimed(retry)) (work.setbacks ??= {}).startedAt = this.runtime.clock.now();
      work.openAttempt = hedge === undefined ? attempt : this.#race(work, attempt, hedge);
    }
    work.state = 'running';
    work.attempts++;
    work.live++;
    if (grant?.refused === true) (work.setbacks ??= {}).refusals = work.attempts - callsOf(work) + 1;
    attempt.start(work, grant, inScope);
  }

  /** Ends its retries, and the work itself unless `mode` lets a running attempt finish. */
  cancel(work: W, error: TaskError, mode: StopMode): void {
    if (work.state === 'following') return;
    (work.setbacks ??= {}).cancelled = true;
    work.setbacks.race?.close();
    within(work, () => {
      if (!work.openAttempt) this.end(work, left(error));
      else if (mode !== 'finish') work.openAttempt.abort(error, mode === 'abort-and-wait');
    });
  }

  end(work: W, outcome: Outcome, last?: Outcome): void {
    const from = work.state;
    if (from === 'ended') return;
    work.state = 'ended';
    work.setbacks?.timer?.cancel();
    this.host.ended(work, outcome, from, last);
  }

  endWith(leader: W, follower: W, outcome: Outcome): void {
    follower.attempts = callsOf(leader);
    within(follower, () => this.end(follower, outcome));
  }

  // What its attempts tell.

  released(work: W, attempt: Attempt<W>, reusable: boolean): void {
    const lasts = reusable && attempt.slotNumber < LASTING_SLOTS && work.terms.hedge === undefined;
    this.#free.push(lasts ? attempt : attempt.slotNumber);
    if (--work.live > 0 || work.state === 'ended') this.host.outlasted?.(work);
  }

  decided(work: W, attempt: Abortable, outcome: Outcome, last: Outcome, grant: Grant | undefined): void {
    const race = work.setbacks?.race;
    if (race?.decides(attempt, outcome, grant?.refused) === false) return;
    work.openAttempt = undefined;
    if (outcome?._tag === 'Left') this.#fail(work, race?.failure ?? outcome);
    else this.end(work, outcome, last);
    race?.win(attempt);
  }

  #race(work: W, first: Abortable, hedge: Hedging): Race {
    const ask = (): void => {
      this.host.hedging?.(work, true);
      this.host.drain();
    };
    const request = { ask, withdraw: () => this.host.hedging?.(work, false) };
    keepScope(work);
    return ((work.setbacks ??= {}).race = hedge.race(first, this.runtime.clock, request, work));
  }

  /** Has the work back off, if it is to be retried. */
  #fail(work: W, failure: Left<unknown>): void {
    const { retry } = work.terms;
    if (!retry || work.setbacks?.cancelled) return this.end(work, failure);
    const setbacks = (work.setbacks ??= {});
    try {
      const delay = (setbacks.backoff ??= new Backoff(retry, this.runtime)).next(failure.left, setbacks.startedAt ?? 0);
      // The policy's callbacks may have cancelled the work.
      if (delay !== undefined && !setbacks.cancelled) {
        this.host.backingOff?.(work, failure.left, delay);
        return this.delay(work, delay);
      }
    } catch (cause) {
      failure = left(thrown(cause));
    }
    this.end(work, failure);
  }

  #after(work: W, delay: number, record: () => void): void {
    keepScope(work);
    (work.setbacks ??= {}).timer = this.runtime.clock.after(delay, () =>
      within(work, () => {
        record();
        this.host.drain(work);
      }),
    );
  }
}
