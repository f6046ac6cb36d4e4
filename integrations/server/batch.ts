import { setTimeout as sleep } from 'node:timers/promises';
import { filter, firstValueFrom, type Observable, startWith, Subject, takeUntil } from 'rxjs';
import type { Either } from 'fp-ts/lib/Either.js';
import { createPool, type Pool, type RetryOptions, type TaskError } from '../../index.js';
import { left, right } from '../../src/results/either.js';
import { Reservation } from './budget.js';
import { ByteLimit } from './byteLimit.js';
import type { Capacity } from './capacity.js';
import { FairShare } from './fairLimit.js';
import { IN_MEMORY } from './limits.js';
import type { Metrics } from './metrics.js';
import { type Item, type Page, pendingInputs } from './pages.js';
import { InputHistory, Patience, type Verdict } from './patience.js';
import { describe, type Output, outputValue } from './replies.js';
import { SMALL_BODY } from './spool.js';
import type { BatchStore, Job, OutputValue } from './store.js';
import { STORE_RETRY, StoreWaits, type Waiting } from './storeWaits.js';
import { Webhook } from './webhook.js';
import { WebhookStatus } from './webhookStatus.js';

interface BatchParts {
  readonly store: BatchStore;
  readonly metrics: Metrics;
  readonly capacity: Capacity;
  readonly log: (line: string) => void;
}

/**
 * How many inputs a job may have in progress beyond its `concurrency`. They are called in place of inputs that wait: to
 * see whether a webhook that refuses those serves any, and to get past the ones that it keeps telling to wait.
 */
const SPARE_INPUTS = 64;

/**
 * The work on one unfinished job. Its inputs are read from disk as slots come free, and each keeps its slot until its
 * output is stored. So a crash repeats at most `concurrency` calls, and memory does not depend on the job's size.
 */
export class Batch {
  /** Resolves when every input has its output, or when it has stopped. */
  readonly ended: Promise<void>;
  /** Inputs that are stored and have no slot yet. */
  queued: number;
  /** The `seq` of each input that has a slot: it is in a call, in a backoff or waiting on the rate. */
  readonly inProgress = new Set<number>();
  /** How many of those have not had their first call end. */
  #untried = 0;
  /** Those that have freed their slot for another input. */
  readonly #setAside = new Set<number>();
  readonly #changes = new Subject<void>();
  /** Wakes the loop that takes inputs, if it waits. */
  #wake: (() => void) | undefined;
  readonly #patience: Patience;
  readonly #storeWaits: StoreWaits;
  readonly #webhook: Webhook;
  readonly #pool: Pool;
  readonly #retry: RetryOptions<Verdict | TaskError>;
  readonly #slots: FairShare;
  /** Other jobs' outputs queue behind these for the store, so few large ones go at once. */
  #largeOutputs: ByteLimit | undefined;
  /** Whether inputs that were passed are pending again, and whether the last has been read and finished. */
  #rewind = false;
  #exhausted = false;
  #complete: boolean;
  #stopped = false;

  constructor(
    readonly job: Job,
    readonly parts: BatchParts,
  ) {
    const { concurrency, rate } = job.settings;
    const { metrics, capacity } = parts;
    const log = (event: string): void => parts.log(`Job ${job.id} ${event}`);
    this.queued = job.inputs - job.outputs;
    this.#complete = job.complete;
    this.#patience = new Patience(job.settings, new WebhookStatus(log));
    this.#storeWaits = new StoreWaits(log);
    this.#webhook = new Webhook(job, { metrics, capacity, storeWaits: this.#storeWaits, log });
    this.#pool = createPool({ concurrency, rate, breaker: this.#patience.breaker });
    this.#slots = new FairShare(capacity.slots);
    const delayFor = (error: Verdict | TaskError): number | undefined =>
      error._tag === 'Verdict' ? error.delay : undefined;
    const when = (error: Verdict | TaskError): boolean => delayFor(error) !== undefined;
    this.#retry = { retries: Infinity, when, delayFor, onRetry: () => metrics.retries++ };
    this.ended = this.#run();
  }

  /** Set while the job cannot go on. */
  get waiting(): Waiting | undefined {
    return this.#storeWaits.waiting ?? this.#patience.status.waiting(this.inProgress.size);
  }

  /** The store has this many more inputs. */
  added(inputs: number): void {
    // With nothing queued, the patience may have gone to a bad input, or to an outage of hours ago.
    if (inputs > 0 && this.queued === 0) this.#patience.renew();
    this.queued += inputs;
    this.#changed();
  }

  /** This many failed inputs are pending again. Says whether it is still in time to take them. */
  retried(inputs: number): boolean {
    this.#rewind = true;
    this.#patience.renew();
    this.added(inputs);
    return !this.#exhausted;
  }

  completed(): void {
    this.#complete = true;
    this.#changed();
  }

  /** Starts no more calls, and aborts those that still run after `timeout`. What has no output stays pending. */
  async stop(timeout: number): Promise<void> {
    const deadline = setTimeout(() => this.#webhook.abortCalls(), timeout);
    this.#stopped = true;
    this.#webhook.stop();
    this.#slots.close();
    this.#changed();
    await this.#pool.close({ queued: 'reject' });
    await this.ended;
    clearTimeout(deadline);
  }

  /** Resolves when `condition` is true, the work has ended or is stopping, or `gone$` emits. */
  async until(condition: () => boolean, gone$: Observable<unknown>): Promise<void> {
    const met$ = this.#changes.pipe(
      startWith(undefined),
      filter(() => this.#stopped || condition()),
      takeUntil(gone$),
    );
    await firstValueFrom(met$, { defaultValue: undefined });
  }

  #changed(): void {
    this.#wake?.();
    this.#changes.next();
  }

  #nextChange(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve));
  }

  async #run(): Promise<void> {
    for (let after = 0; !this.#stopped && !this.#exhausted;) {
      if (this.#rewind) after = 0;
      this.#rewind = false;
      const page = this.#readPage(after);
      if (!page) await sleep(STORE_RETRY);
      else if (page.entries.length > 0) after = await this.#startAll(page);
      else if (this.#complete && this.inProgress.size === 0) this.#exhausted = true;
      else await this.#nextChange();
    }
    while (this.inProgress.size > 0) await this.#nextChange();
    this.#webhook.close();
    this.#changes.complete();
  }

  #readPage(after: number): Page<Item> | undefined {
    const { store, capacity } = this.parts;
    try {
      const page = pendingInputs(store.db, this.job.seq, after, capacity.outgoing.portion);
      this.#storeWaits.succeeded(this);
      return page;
    } catch (error) {
      this.#storeWaits.failed(this, error);
      return undefined;
    }
  }

  /** Starts the inputs of a page as slots come free, and gives the `seq` of its last. */
  async #startAll({ entries, bytes }: Page<Item>): Promise<number> {
    const reservation = new Reservation(this.parts.capacity.outgoing);
    reservation.resize(bytes);
    // After a rewind, the page also has the inputs that are in progress.
    for (const item of entries.filter(({ seq }) => !this.inProgress.has(seq))) {
      while (!this.#stopped && !this.#hasFreeSlot()) await this.#nextChange();
      if (!(await this.#slots.take())) break;
      void this.#process(item);
    }
    reservation.release();
    return entries.at(-1)!.seq;
  }

  #hasFreeSlot(): boolean {
    const taken = this.inProgress.size;
    const { concurrency } = this.job.settings;
    if (taken >= concurrency + SPARE_INPUTS) return false;
    return taken - this.#setAside.size < concurrency || (this.#untried === 0 && this.#patience.wantsUntried);
  }

  async #process(item: Item): Promise<void> {
    const history = new InputHistory();
    this.queued--;
    this.#untried++;
    this.inProgress.add(item.seq);
    this.#changes.next();
    await this.#pool.run(({ attempt }) => this.#attempt(item, history, attempt), { retry: this.#retry });
    this.inProgress.delete(item.seq);
    this.#setAside.delete(item.seq);
    this.#slots.giveBack();
    this.#changed();
  }

  /** Makes one call, and stores its outcome unless the input is to be tried again. */
  async #attempt(item: Item, history: InputHistory, attempt: number): Promise<Either<Verdict | TaskError, unknown>> {
    const call = this.#patience.started(history);
    const outcome = await this.#webhook.call(item);
    if (attempt === 1) this.#untried--;
    if (outcome._tag === 'Right') {
      this.#patience.succeeded(history, call);
      return right(await this.#saveOutput(item, outcome.right));
    }
    const error = outcome.left;
    if (error._tag === 'Cancelled') return left(error);
    const verdict = this.#patience.failed(history, call, error, this.queued + this.inProgress.size === 1);
    if (verdict.freesSlot) this.#setAside.add(item.seq);
    if (verdict.pause !== undefined) this.#pool.pause(verdict.pause);
    if (verdict.delay === undefined) await this.#save(item, () => ({ json: 'null' }), describe(error));
    this.#changed();
    return left(verdict);
  }

  async #saveOutput(item: Item, output: Output): Promise<void> {
    const { size } = output.body;
    const limit = size > SMALL_BODY ? (this.#largeOutputs ??= new ByteLimit(IN_MEMORY.storing)) : undefined;
    const release = limit && (await limit.acquire(size));
    await this.#save(item, () => outputValue(output));
    output.body.release();
    release?.();
  }

  /** A full disk holds the job up, and costs it no reply. */
  async #save(item: Item, output: () => OutputValue, error?: string): Promise<void> {
    const { store, metrics } = this.parts;
    do {
      try {
        await store.finish(this.job, item, output, error);
        metrics[error === undefined ? 'succeeded' : 'failed']++;
        return this.#storeWaits.succeeded(item);
      } catch (cause) {
        this.#storeWaits.failed(item, cause);
      }
      if (!this.#stopped) await sleep(STORE_RETRY);
    } while (!this.#stopped);
  }
}
