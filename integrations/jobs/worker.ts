import type { Subscriber, Subscription } from 'rxjs';
import { createPool } from '../../src/pool/createPool.js';
import { Valve } from '../../src/flow/valve.js';
import type { PoolView } from '../../src/pool/types.js';
import type { AnyEither } from '../../src/results/either.js';
import { USUAL_CONCURRENCY } from '../../src/run/plan.js';
import type { Persist } from './persist.js';
import type { RetryWhen } from './policy.js';
import { type Handler, Shift } from './shift.js';
import { type Colleague, solitude } from './solitude.js';
import type { Claim, Feed } from './store.js';
import type { Watcher } from './watcher.js';

interface WorkerParts {
  readonly type: string;
  readonly feed: Feed;
  /** @param isWorking Whether the worker still wants to wait for a store that is away. */
  readonly persistWhile: (isWorking: () => boolean) => Persist;
  readonly watcher: Watcher;
  /** Whether a store that stays away is an error even when the worker is stopping anyway. */
  readonly givesUp: boolean;
  readonly lease: number;
  readonly handler: Handler;
  readonly retryWhen: RetryWhen | undefined;
  readonly concurrency: number | undefined;
  readonly pool: PoolView<unknown> | undefined;
}

const MOST_AT_ONCE = 1_000;

/** One subscription to `work`. It claims jobs as it has room, runs them on a pool, and keeps their leases alive. */
export class Worker implements Colleague {
  /** Resolves when it has stopped, and every job that it claimed is settled. */
  readonly done: Promise<void>;
  readonly #pool: PoolView<unknown>;
  readonly #shifts = new Map<Claim, Shift>();
  readonly #valve: Valve;
  readonly #persist: Persist;
  readonly #leave = solitude.join(this);
  readonly #heartbeat: NodeJS.Timeout;
  readonly #poolEvents: Subscription | undefined;
  /** How many jobs the `take` in progress may bring. */
  #asked = 0;
  /** Jobs that lost a worker come in runs, and all but one of a batch would have to be given back. */
  #wary = false;
  #index = 0;
  #stopped = false;
  #renewing = false;
  #failure: { error: unknown } | undefined;
  #finish = (): void => {};

  constructor(
    readonly parts: WorkerParts,
    results: object,
    readonly subscriber: Subscriber<AnyEither>,
  ) {
    this.#valve = new Valve(results, subscriber, () => this.#fill(), true);
    this.#persist = parts.persistWhile(() => !this.#stopped);
    this.#pool = parts.pool ?? createPool({ concurrency: parts.concurrency });
    this.#heartbeat = setInterval(() => void this.#renew(), parts.lease / 3);
    this.done = new Promise<void>((resolve) => (this.#finish = resolve)).then(() => this.#close());
    this.#poolEvents = parts.pool?.events$.subscribe({
      next: ({ type }) => type === 'limit' && this.#fill(),
      complete: () => this.stop(false),
    });
    this.#fill();
  }

  get claimed(): number {
    return this.#shifts.size;
  }

  resume(): void {
    this.#fill();
  }

  /** Takes no more jobs, and gives back those that have not started. With `abort`, the running ones too. */
  stop(abort: boolean): void {
    if (!this.#stopped) this.parts.feed.interrupt();
    this.#stopped = true;
    // Those that wait go first, or they would start in the slots of the others.
    for (const started of abort ? [false, true] : [false]) {
      for (const shift of this.#shifts.values()) {
        if (!!shift.context === started) shift.release();
      }
    }
    this.#fill();
  }

  /** Aborts the handler that has this signal, if it is one of this worker's, and puts its job back. */
  giveBack(signal: AbortSignal): void {
    for (const shift of this.#shifts.values()) if (shift.context?.signal === signal) shift.release();
  }

  get #open(): boolean {
    return !this.#stopped && !this.#valve.held && !solitude.taken;
  }

  get #room(): number {
    const { concurrency, pool } = this.parts;
    return (concurrency ?? pool?.stats().limit ?? USUAL_CONCURRENCY) - this.#shifts.size - this.#asked;
  }

  #fill(): void {
    if (this.#asked > 0) return;
    if (this.#stopped && this.#shifts.size === 0) this.#finish();
    const max = Math.min(this.#room, this.#wary ? 1 : MOST_AT_ONCE);
    if (max > 0 && this.#open) void this.#take(max);
  }

  async #take(max: number): Promise<void> {
    this.#asked = max;
    let claims: Claim[] = [];
    try {
      claims = await this.#persist(async () => (this.#stopped ? [] : this.parts.feed.take(max)), true);
    } catch (error) {
      this.#fail(error);
    }
    for (const claim of claims) this.#begin(claim);
    this.#asked = 0;
    this.#fill();
  }

  #begin(claim: Claim): void {
    const shift = new Shift(claim, this.#index++);
    this.#shifts.set(claim, shift);
    this.#wary = claim.losses > 0 && solitude.offered;
    const goesBack = this.#stopped || solitude.taken;
    if (goesBack) shift.release();
    const serve = (): Promise<void> => this.#serve(shift);
    const served = this.#wary && !goesBack ? solitude.alone(this.parts.lease, shift.interrupted, serve) : serve();
    served.catch((error: unknown) => {
      this.#shifts.delete(claim);
      solitude.check();
      this.#fail(error);
    });
  }

  async #serve(shift: Shift): Promise<void> {
    const { feed, handler, watcher, retryWhen } = this.parts;
    const verdict = await shift.run(handler, this.#pool, watcher, retryWhen);
    if (shift.poolClosed) this.stop(false);
    const more = (): boolean => verdict.kind !== 'release' && this.#open && this.#room >= 0;
    const { accepted, next } = await this.#persist(() => feed.settle(shift.claim, verdict, more()));
    this.#shifts.delete(shift.claim);
    if (next) this.#begin(next);
    solitude.check();
    const result = shift.resultOf(verdict, accepted);
    if (result) this.#valve.emit(this.subscriber, result);
    this.#fill();
  }

  async #renew(): Promise<void> {
    if (this.#renewing || this.#shifts.size === 0) return;
    this.#renewing = true;
    try {
      const lost = await this.#persist(() => this.parts.feed.renew([...this.#shifts.keys()]));
      for (const claim of lost) this.#shifts.get(claim)?.lose();
    } catch (error) {
      this.#fail(error);
    }
    this.#renewing = false;
  }

  #fail(error: unknown): void {
    // Its jobs run again once their leases are over.
    const wasLeft = !this.parts.givesUp && (error as Error | undefined)?.name === 'StoreUnavailableError';
    if (!wasLeft) this.#failure ??= { error };
    this.stop(true);
  }

  async #close(): Promise<void> {
    clearInterval(this.#heartbeat);
    this.#leave();
    this.#poolEvents?.unsubscribe();
    await this.parts.feed.close().catch((error: unknown) => (this.#failure ??= { error }));
    if (!this.#failure) this.subscriber.complete();
    else if (!this.subscriber.closed) this.subscriber.error(this.#failure.error);
  }
}
