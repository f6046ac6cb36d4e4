import type { Left } from 'fp-ts/lib/Either.js';
import { left } from '../results/either.js';
import { rejected, thrown } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Attempt, type Overseer } from './attempt.js';
import type { Context } from './context.js';
import type { Grant } from './grant.js';
import type { Abortable, Hedging, Race } from './hedging.js';
import { Backoff, isTimed, type RetryPolicy } from './retry.js';
import type { Runtime } from './runtime.js';
import { Stragglers } from './stragglers.js';
import type { Consumer } from './stream.js';
import { keepScope, type State, type StopMode, within, type Work } from './work.js';

/** Where work comes from, and where its outcomes go: a run, a pool or a cache. Only `wake` may start work. */
export interface Host<W> {
  call(work: W, context: Context): unknown;
  /** Without a consumer, an Observable's last value is its attempt's outcome. */
  consumerFor?(work: W, onHolding: (holding: boolean) => void): Consumer | undefined;
  backingOff?(work: W, error: unknown, delay: number): void;
  due?(work: W): void;
  /** Running work wants a slot for a second attempt, or wants it no more. */
  hedging?(work: W, wanted: boolean): void;
  /** One of its attempts has really ended. */
  released?(work: W, slot: number): void;
  /** @param last The last value that a consumer was given. */
  ended(work: W, outcome: Outcome, from: State, last: Outcome): void;
  /** Acts on what was recorded. `current` is given if the current scope is known to be that work's. */
  wake?(current?: W): void;
}

/** More than this are needed only in a burst. */
const MOST_IDLE = 256;

/** Moves work through its states: it runs the attempts, and times the waits before and between them. */
export class Supervisor<W extends Work> implements Overseer<W> {
  readonly #idle: Attempt<W>[] = [];
  readonly #keep = (attempt: Attempt<W>): void => {
    if (this.#idle.length < MOST_IDLE) this.#idle.push(attempt);
  };

  constructor(
    readonly host: Host<W>,
    readonly runtime: Runtime,
    readonly stragglers = new Stragglers(),
  ) {}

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
  start(work: W, slot: number, grant: Grant | undefined, inScope: boolean): void {
    const { retry, hedge } = work.terms;
    const isSecond = work.state === 'running';
    const attempt = this.#idle.pop() ?? new Attempt(this, this.#keep);
    work.setbacks?.timer?.cancel();
    if (retry && isTimed(retry) && !isSecond) (work.setbacks ??= {}).startedAt = this.runtime.clock.now();
    work.state = 'running';
    work.attempts++;
    work.live++;
    if (isSecond) work.setbacks!.race!.join(attempt);
    else work.attempt = hedge ? this.#race(work, attempt, hedge) : attempt;
    attempt.prepare(work, slot, grant);
    if (inScope) attempt.run(work);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on `attempt`
    else within(work, attempt.run, attempt);
  }

  /** Ends its retries, and the work itself unless `mode` lets a running attempt finish. */
  cancel(work: W, error: TaskError, mode: StopMode): void {
    if (work.state === 'following') return;
    (work.setbacks ??= {}).cancelled = true;
    work.setbacks.race?.close();
    within(work, () => {
      if (!work.attempt) this.end(work, left(error));
      else if (mode !== 'finish') work.attempt.abort(error, mode === 'abort-and-wait');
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
    follower.attempts = leader.attempts;
    within(follower, () => this.end(follower, outcome));
  }

  // What its attempts ask and tell.

  call(work: W, context: Context): unknown {
    return this.host.call(work, context);
  }

  consumerFor(work: W, onHolding: (holding: boolean) => void): Consumer | undefined {
    return this.host.consumerFor?.(work, onHolding);
  }

  decided(work: W, attempt: Abortable, outcome: Outcome, last: Outcome): void {
    const { retry } = work.terms;
    const race = work.setbacks?.race;
    if (race && !race.decides(attempt, outcome)) return;
    work.attempt = undefined;
    if (retry && outcome?._tag === 'Left' && !work.setbacks?.cancelled) this.#backOff(work, outcome, retry);
    else this.end(work, outcome, last);
    race?.win(attempt);
  }

  released(work: W, slot: number): void {
    work.live--;
    this.host.released?.(work, slot);
  }

  wake(current?: W): void {
    this.host.wake?.(current);
  }

  #race(work: W, first: Abortable, hedge: Hedging): Race {
    const ask = (): void => {
      this.host.hedging?.(work, true);
      this.wake();
    };
    const slot = { ask, withdraw: () => this.host.hedging?.(work, false) };
    keepScope(work);
    return ((work.setbacks ??= {}).race = hedge.race(first, this.runtime.clock, slot));
  }

  #backOff(work: W, failure: Left<unknown>, retry: RetryPolicy): void {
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
        this.wake(work);
      }),
    );
  }
}
