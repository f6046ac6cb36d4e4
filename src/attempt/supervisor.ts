import type { Left } from 'fp-ts/lib/Either.js';
import { left } from '../results/either.js';
import { rejected, thrown } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Attempt, type AttemptSupervisor } from './attempt.js';
import type { Lease } from './lease.js';
import type { Abortable, Hedging, Race } from './hedging.js';
import type { WorkOwner } from './workOwner.js';
import { RetryBackoff, isTimed } from './retry.js';
import type { Runtime } from './runtime.js';
import { LingeringAttempts } from './lingering.js';
import { callsOf, keepScope, type KnownScope, type StopMode, inScopeOf, type Work } from './work.js';

/** Slots beyond these are needed only in a burst, and keep nothing afterwards. */
const LASTING_SLOTS = 1_024;

/** Moves work through its states: it runs the attempts, and times the waits before and between them. */
export class WorkSupervisor<W extends Work> implements AttemptSupervisor<W> {
  /** The slots that have been used and are free: each one's attempt if that can serve again, or else its number. */
  readonly #free: (Attempt<W> | number)[] = [];
  #slots = 0;

  constructor(
    readonly owner: WorkOwner<W>,
    readonly runtime: Runtime,
    readonly stragglers = new LingeringAttempts(),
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
      this.owner.due?.(work);
    });
  }

  /** From here on it ends only by `endWith`. */
  follow(work: W): void {
    work.retryState?.timer?.cancel();
    work.state = 'following';
  }

  /** @param inScope Whether the current scope is known to be the work's. */
  start(work: W, grant: Lease | undefined, scope: KnownScope): void {
    const free = this.#free.pop() ?? this.#slots++;
    const attempt = typeof free === 'number' ? new Attempt(free, this, this.owner, this.runtime) : free;
    const { retry, hedge } = work.terms;
    work.retryState?.timer?.cancel();
    if (work.state === 'running') work.retryState!.race!.join(attempt);
    else {
      if (retry !== undefined && isTimed(retry)) (work.retryState ??= {}).startedAt = this.runtime.clock.now();
      work.openAttempt = hedge === undefined ? attempt : this.#race(work, attempt, hedge);
    }
    work.state = 'running';
    work.attempts++;
    work.liveAttempts++;
    if (grant?.refused === true) (work.retryState ??= {}).refusals = work.attempts - callsOf(work) + 1;
    attempt.start(work, grant, scope === 'in-scope');
  }

  /** Ends its retries, and the work itself unless `mode` lets a running attempt finish. */
  cancel(work: W, error: TaskError, mode: StopMode): void {
    if (work.state === 'following') return;
    (work.retryState ??= {}).cancelled = true;
    work.retryState.race?.close();
    inScopeOf(work, () => {
      if (!work.openAttempt) this.end(work, left(error));
      else if (mode !== 'finish') work.openAttempt.abort(error, mode === 'abort-and-wait');
    });
  }

  end(work: W, outcome: Outcome, last?: Outcome): void {
    const from = work.state;
    if (from === 'ended') return;
    work.state = 'ended';
    work.retryState?.timer?.cancel();
    this.owner.ended(work, outcome, from, last);
  }

  endWith(leader: W, follower: W, outcome: Outcome): void {
    follower.attempts = callsOf(leader);
    inScopeOf(follower, () => this.end(follower, outcome));
  }

  // What its attempts tell.

  released(work: W, attempt: Attempt<W>, reusable: boolean): void {
    const lasts = reusable && attempt.slotNumber < LASTING_SLOTS && work.terms.hedge === undefined;
    this.#free.push(lasts ? attempt : attempt.slotNumber);
    if (--work.liveAttempts > 0 || work.state === 'ended') this.owner.extraAttemptEnded?.(work);
  }

  decided(work: W, attempt: Abortable, outcome: Outcome, last: Outcome, grant: Lease | undefined): void {
    const race = work.retryState?.race;
    if (race?.decides(attempt, outcome, grant?.refused) === false) return;
    work.openAttempt = undefined;
    if (outcome?._tag === 'Left') this.#fail(work, race?.failure ?? outcome);
    else this.end(work, outcome, last);
    race?.win(attempt);
  }

  #race(work: W, first: Abortable, hedge: Hedging): Race {
    const ask = (): void => {
      this.owner.hedging?.(work, true);
      this.owner.drain();
    };
    const request = { ask, withdraw: () => this.owner.hedging?.(work, false) };
    keepScope(work);
    return ((work.retryState ??= {}).race = hedge.race(first, this.runtime.clock, request, work));
  }

  /** Has the work back off, if it is to be retried. */
  #fail(work: W, failure: Left<unknown>): void {
    const { retry } = work.terms;
    if (!retry || work.retryState?.cancelled) return this.end(work, failure);
    const setbacks = (work.retryState ??= {});
    try {
      const delay = (setbacks.backoff ??= new RetryBackoff(retry, this.runtime)).next(
        failure.left,
        setbacks.startedAt ?? 0,
      );
      // The policy's callbacks may have cancelled the work.
      if (delay !== undefined && !setbacks.cancelled) {
        this.owner.backingOff?.(work, failure.left, delay);
        return this.delay(work, delay);
      }
    } catch (cause) {
      failure = left(thrown(cause));
    }
    this.end(work, failure);
  }

  #after(work: W, delay: number, record: () => void): void {
    keepScope(work);
    (work.retryState ??= {}).timer = this.runtime.clock.after(delay, () =>
      inScopeOf(work, () => {
        record();
        this.owner.drain(work);
      }),
    );
  }
}
