import { setTimeout as sleep } from 'node:timers/promises';
import {
  filter,
  firstValueFrom,
  lastValueFrom,
  type Observable,
  retry,
  startWith,
  Subject,
  takeUntil,
  tap,
} from 'rxjs';
import { createPool, fromIterable, mapConcurrent, type Pool } from '../../index.js';
import type { Capacity } from './capacity.js';
import type { Metrics } from './metrics.js';
import { Outage } from './outage.js';
import { describe, isRetryable } from './replies.js';
import type { BatchStore, Item, Job } from './store.js';
import { Webhook } from './webhook.js';

interface BatchParts {
  readonly store: BatchStore;
  readonly metrics: Metrics;
  readonly capacity: Capacity;
  readonly log: (line: string) => void;
}

/** How long to wait after the disk has failed. */
const STORE_RETRY = 1_000;
/** How often to look for a slot while other jobs have all that the server allows. */
const SLOT_RETRY = 20;

/**
 * The work on one unfinished job. Its inputs are read from disk as slots come free, and each keeps its slot until its
 * output is stored. So a crash repeats at most `concurrency` calls, and memory does not depend on the job's size.
 */
export class Batch {
  /** Resolves when every input has its output, or when it has stopped. */
  readonly ended: Promise<unknown>;
  /** Inputs that are stored and not yet taken. */
  waiting: number;
  /** Inputs that are in a call, in a backoff or waiting on the rate. */
  taken = 0;
  readonly outage: Outage;
  readonly #changes = new Subject<void>();
  readonly #webhook: Webhook;
  readonly #pool: Pool;
  /** The inputs that have been read and have no output yet. */
  readonly #inHand = new Set<number>();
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
    this.waiting = job.inputs - job.outputs;
    this.#complete = job.complete;
    this.#webhook = new Webhook(job.id, job.settings, parts.metrics, parts.capacity);
    this.outage = new Outage(
      job.settings,
      (event) => parts.log(`Job ${job.id} ${event}`),
      () => this.waiting + this.taken === 1,
    );
    this.#pool = createPool({ concurrency, rate, breaker: this.outage.breaker });
    const work$ = fromIterable(() => this.#pending()).pipe(
      mapConcurrent((item: Item) => this.#process(item), concurrency),
      tap({ error: (error) => this.#report(error) }),
      retry({ delay: STORE_RETRY }),
    );
    this.ended = lastValueFrom(work$, { defaultValue: undefined }).then(() => {
      this.#webhook.close();
      this.#changes.complete();
    });
  }

  /** The store has this many more inputs. */
  added(inputs: number): void {
    this.waiting += inputs;
    this.#changes.next();
  }

  /** This many failed inputs are pending again. Says whether it is still in time to take them. */
  retried(inputs: number): boolean {
    this.#rewind = true;
    this.added(inputs);
    return !this.#exhausted;
  }

  completed(): void {
    this.#complete = true;
    this.#changes.next();
  }

  /** Starts no more calls, and aborts those that still run after `timeout`. What has no output stays pending. */
  async stop(timeout: number): Promise<void> {
    this.#stopped = true;
    this.#webhook.stop();
    this.#changes.next();
    await this.#pool.close({ queued: 'reject', timeout });
    await this.ended;
  }

  /** Resolves when `condition` holds, the work has ended or is stopping, or `gone$` emits. */
  async until(condition: () => boolean, gone$: Observable<unknown>): Promise<void> {
    const met$ = this.#changes.pipe(
      startWith(undefined),
      filter(() => this.#stopped || condition()),
      takeUntil(gone$),
    );
    await firstValueFrom(met$, { defaultValue: undefined });
  }

  async *#pending(): AsyncGenerator<Item> {
    for (let after = 0; !this.#stopped;) {
      if (this.#rewind) after = 0;
      this.#rewind = false;
      const [before, complete, busy] = [after, this.#complete, new Set(this.#inHand)];
      const { store, capacity } = this.parts;
      for (const item of capacity.readAhead((most) => store.pending(this.job, after, most))) {
        while (!capacity.hasSlotFor(this.taken) && !this.#stopped) await sleep(SLOT_RETRY);
        if (!busy.has(item.seq)) yield item;
        if (this.#stopped) return;
        after = item.seq;
      }
      if (after > before) continue;
      this.#exhausted = complete && this.#inHand.size === 0;
      if (this.#exhausted) return;
      await firstValueFrom(this.#changes);
    }
  }

  async #process(item: Item): Promise<void> {
    this.waiting--;
    this.taken++;
    this.parts.capacity.taken++;
    this.#inHand.add(item.seq);
    this.#changes.next();
    const policy = this.outage.retryOptions(() => this.parts.metrics.retries++);
    const outcome = await this.#pool.run(() => this.#webhook.call(item.key, item.value), { retry: policy });
    if (outcome._tag === 'Right') this.outage.answered();
    if (outcome._tag === 'Right') await this.#save(item, outcome.right!.text);
    // A stop has cut its retries short, and they begin again after a restart.
    else if (!(this.#stopped && isRetryable(outcome.left)))
      await this.#save(item, () => 'null', describe(outcome.left));
    if (outcome._tag === 'Right') outcome.right!.release();
    this.taken--;
    this.parts.capacity.taken--;
    this.#inHand.delete(item.seq);
    if (this.#inHand.size === 0) this.#changes.next();
  }

  /** A full disk holds the job up, and costs it no reply. */
  async #save(item: Item, output: () => string, error?: string): Promise<void> {
    const { store, metrics } = this.parts;
    do {
      try {
        await store.finish(this.job, item, output, error);
        return void metrics[error === undefined ? 'succeeded' : 'failed']++;
      } catch (cause) {
        this.#report(cause);
      }
      if (!this.#stopped) await sleep(STORE_RETRY);
    } while (!this.#stopped);
  }

  #report(error: unknown): void {
    this.parts.log(`Job ${this.job.id} waits for its store: ${String(error)}`);
  }
}
