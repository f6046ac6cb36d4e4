import type { Subscriber, Subscription } from 'rxjs';
import { createPool } from '../../src/pool/createPool.js';
import { PausableOutput } from '../../src/flow/pausableOutput.js';
import type { PoolView } from '../../src/pool/types.js';
import { IntrusiveList } from '../../src/queues/intrusiveList.js';
import type { AnyEither } from '../../src/results/either.js';
import { DEFAULT_CONCURRENCY } from '../../src/run/plan.js';
import { crashIsolation } from './crashIsolation.js';
import type { Persist } from './persist.js';
import type { RetryWhen } from './policy.js';
import { type Handler, Shift } from './shift.js';
import type { Claim, Feed, Verdict } from './store.js';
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
export class Worker {
  /** Resolves when it has stopped, and every job that it claimed is settled. */
  readonly done: Promise<void>;
  readonly #pool: PoolView<unknown>;
  /**
   * A Map that entries pass through this quickly would keep the finished ones alive until a full garbage collection.
   */
  readonly #shifts = new IntrusiveList<Shift>();
  readonly #valve: PausableOutput;
  readonly #persist: Persist;
  readonly #heartbeat: NodeJS.Timeout;
  readonly #poolEvents: Subscription | undefined;
  /** How many jobs the `take` in progress may bring. */
  #asked = 0;
  /** The jobs that it has claimed, and that the pool has not started. Kept only under a stored rate. */
  readonly #unstarted = new Set<Shift>();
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
    this.#valve = new PausableOutput(results, subscriber, () => this.#fill(), true);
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

  /** Takes no more jobs, and gives back those that have not started. With `abort`, the running ones too. */
  stop(abort: boolean): void {
    if (!this.#stopped) this.parts.feed.interrupt();
    this.#stopped = true;
    // Those that wait go first, or they would start in the slots of the others.
    for (const started of abort ? [false, true] : [false]) {
      for (const shift of this.#shifts.toArray()) {
        if (!!shift.context === started) shift.release();
      }
    }
    this.#fill();
  }

  /** Aborts the handler that has this signal, if it is one of this worker's, and puts its job back. */
  giveBack(signal: AbortSignal): void {
    for (const shift of this.#shifts.toArray()) if (shift.context?.signal === signal) shift.release();
  }

  get #open(): boolean {
    return !this.#stopped && !this.#valve.held && !(this.#unstarted.size > 0 && this.parts.feed.hasRate());
  }

  /**
   * A store counts a job against its rate when it is claimed. Jobs that then waited for a paused or busy pool would all
   * start together, so under a rate the worker takes none while one waits, and takes one at a time for a user's pool.
   */
  get #takesSingly(): boolean {
    return this.parts.pool !== undefined && this.parts.feed.hasRate();
  }

  get #room(): number {
    const { concurrency, pool } = this.parts;
    return (concurrency ?? pool?.stats().limit ?? DEFAULT_CONCURRENCY) - this.#shifts.size - this.#asked;
  }

  #fill(): void {
    if (this.#asked > 0) return;
    if (this.#stopped && this.#shifts.size === 0) this.#finish();
    const max = Math.min(this.#room, this.#takesSingly ? 1 : MOST_AT_ONCE);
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
    this.#shifts.push(shift);
    if (this.#stopped) shift.release();
    const served = claim.losses > 0 && !this.#stopped ? this.#serveAfterLoss(shift) : this.#serve(shift);
    served.catch((error: unknown) => {
      this.#forget(shift);
      this.#fail(error);
    });
  }

  #forget(shift: Shift): void {
    if (!shift.isOver) this.#shifts.remove(shift);
    shift.isOver = true;
  }

  async #serveAfterLoss(shift: Shift): Promise<void> {
    const verdict = await crashIsolation.admit(shift.claim.losses, this.parts.lease, {
      run: () => this.#run(shift),
      putBack: (delay) => this.#settle(shift, { kind: 'release', delay }),
    });
    if (verdict) await this.#settle(shift, verdict);
  }

  async #serve(shift: Shift): Promise<void> {
    await this.#settle(shift, await this.#run(shift));
  }

  async #run(shift: Shift): Promise<Verdict> {
    const { feed, watcher, retryWhen } = this.parts;
    const handler = feed.hasRate() ? this.#awaitingStart(shift) : this.parts.handler;
    const verdict = await shift.run(handler, this.#pool, watcher, retryWhen);
    this.#unstarted.delete(shift);
    if (shift.poolClosed) this.stop(false);
    return verdict;
  }

  /** The handler, which also tells the worker that this job has stopped waiting for the pool. */
  #awaitingStart(shift: Shift): Handler {
    this.#unstarted.add(shift);
    return (args, context) => {
      this.#unstarted.delete(shift);
      queueMicrotask(() => this.#fill());
      return this.parts.handler(args, context);
    };
  }

  async #settle(shift: Shift, verdict: Verdict): Promise<void> {
    const { feed } = this.parts;
    const more = (): boolean => verdict.kind !== 'release' && this.#open && this.#room >= 0 && !this.#takesSingly;
    const { accepted, next } = await this.#persist(() => feed.settle(shift.claim, verdict, more()));
    this.#forget(shift);
    if (next) this.#begin(next);
    const result = shift.resultOf(verdict, accepted);
    if (result) this.#valve.emit(this.subscriber, result);
    this.#fill();
  }

  async #renew(): Promise<void> {
    if (this.#renewing || this.#shifts.size === 0) return;
    this.#renewing = true;
    try {
      const renew = (): Promise<Claim[]> => this.parts.feed.renew(this.#shifts.toArray().map(({ claim }) => claim));
      const lost = new Set(await this.#persist(renew));
      for (const shift of this.#shifts.toArray()) if (lost.has(shift.claim)) shift.lose();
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
    this.#poolEvents?.unsubscribe();
    await this.parts.feed.close().catch((error: unknown) => (this.#failure ??= { error }));
    if (!this.#failure) this.subscriber.complete();
    else if (!this.subscriber.closed) this.subscriber.error(this.#failure.error);
  }
}
