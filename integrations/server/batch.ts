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
import { createPool, fromIterable, httpRetry, mapConcurrent, type Pool, type RunOptions } from '../../index.js';
import { LIMITS } from './limits.js';
import type { Metrics } from './metrics.js';
import type { BatchStore, Item, Job } from './store.js';
import { type Declined, describe, isRetryable, Webhook } from './webhook.js';

interface BatchParts {
  readonly store: BatchStore;
  readonly metrics: Metrics;
  readonly log: (line: string) => void;
}

/** How long to wait after the disk has failed. */
const STORE_RETRY = 1_000;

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
  readonly #changes = new Subject<void>();
  readonly #webhook: Webhook;
  readonly #pool: Pool;
  readonly #callOptions: RunOptions<Declined>;
  #complete: boolean;
  #stopped = false;

  constructor(
    readonly job: Job,
    readonly parts: BatchParts,
  ) {
    const { concurrency, rate, timeout, retries } = job.settings;
    this.waiting = job.inputs - job.outputs;
    this.#complete = job.complete;
    this.#webhook = new Webhook(job.id, job.settings, parts.metrics);
    this.#pool = createPool({ concurrency, rate });
    this.#callOptions = {
      timeout,
      retry: httpRetry<Declined>({
        retries,
        delay: 500,
        when: isRetryable,
        maxRetryAfter: LIMITS.retryAfter,
        onRetry: () => parts.metrics.retries++,
      }),
    };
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

  completed(): void {
    this.#complete = true;
    this.#changes.next();
  }

  /** Starts no more calls, and aborts those that still run after `timeout`. What has no output stays pending. */
  async stop(timeout: number): Promise<void> {
    this.#stopped = true;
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
      const [before, complete] = [after, this.#complete];
      for (const item of this.parts.store.pending(this.job, after)) {
        yield item;
        if (this.#stopped) return;
        after = item.seq;
      }
      if (after > before) continue;
      if (complete) return;
      await firstValueFrom(this.#changes);
    }
  }

  async #process(item: Item): Promise<void> {
    this.waiting--;
    this.taken++;
    this.#changes.next();
    const outcome = await this.#pool.run(() => this.#webhook.call(item), this.#callOptions);
    if (outcome._tag === 'Right') await this.#save(item, outcome.right!);
    // A stop has cut its retries short, and they begin again after a restart.
    else if (!(this.#stopped && isRetryable(outcome.left))) await this.#save(item, 'null', describe(outcome.left));
    this.taken--;
  }

  /** A full disk holds the job up, and costs it no reply. */
  async #save(item: Item, output: string, error?: string): Promise<void> {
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
