import { dirname } from 'node:path';
import type { Observable } from 'rxjs';
import { Batch } from './batch.js';
import { Capacity } from './capacity.js';
import { count, LIMITS } from './limits.js';
import { Metrics } from './metrics.js';
import type { ServerSettings } from './options.js';
import { Refusal, RETRY_LATER, stopping } from './refusal.js';
import type { Input, JobSettings } from './requests.js';
import { StallWatch } from './stalls.js';
import type { BatchStore, Job } from './store.js';
import type { Waiting } from './storeWaits.js';

export const isDone = ({ complete, inputs, outputs }: Job): boolean => complete && outputs === inputs;

/** What the routes do, apart from HTTP. Only unfinished jobs are in memory. */
export class Service {
  stopping = false;
  readonly capacity: Capacity;
  readonly stalls = new StallWatch();
  readonly #metrics = new Metrics();
  readonly #batches = new Map<string, Batch>();
  #creating = 0;
  #purged: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: BatchStore,
    readonly settings: ServerSettings,
  ) {
    this.capacity = new Capacity(dirname(store.db.path));
  }

  /** Takes up whatever the last server left undone. */
  resume(): void {
    const { allows, log } = this.settings;
    for (const job of this.store.unfinished()) {
      const allowed = allows(new URL(job.settings.url));
      log(`Job ${job.id} ${allowed ? 'resumes' : "stays as it is, for its webhook's host is not allowed"}`);
      if (allowed) this.#start(job);
    }
    this.#purge().catch((error: unknown) => log(`Deleted jobs could not be purged: ${String(error)}`));
  }

  async create(settings: JobSettings): Promise<Job> {
    this.#checkHost(settings);
    this.#checkRoom();
    this.#creating++;
    const job = await this.store.create(settings).finally(() => this.#creating--);
    this.settings.log(`Job ${job.id} is created`);
    if (!this.stopping) this.#start(job);
    return job;
  }

  async add({ id, settings }: Job, inputs: readonly Input[]): Promise<void> {
    this.#checkHost(settings);
    const added = await this.store.add(id, inputs);
    this.#metrics.inputs += added;
    this.#batches.get(id)?.added(added);
  }

  /** Waits until no more than `maxsize` inputs are queued, or the client is gone. */
  async backlogFits({ id, settings }: Job, gone$: Observable<unknown>): Promise<Job> {
    const batch = this.#batches.get(id);
    await batch?.until(() => batch.queued <= settings.maxsize, gone$);
    return this.store.job(id);
  }

  async complete(id: string): Promise<Job> {
    if (!this.store.job(id).complete) await this.store.complete(id);
    this.#batches.get(id)?.completed();
    return this.store.job(id);
  }

  /** Runs the failed inputs again. */
  async retry(id: string): Promise<Job> {
    const { settings, failed } = this.store.job(id);
    this.#checkHost(settings);
    if (failed > 0 && !this.#batches.has(id)) this.#checkRoom();
    const inputs = await this.store.retry(id);
    const batch = this.#batches.get(id);
    if (inputs > 0 && !batch?.retried(inputs) && !this.stopping) this.#start(this.store.job(id));
    return this.store.job(id);
  }

  /** Set while the job waits for its webhook or for the disk. */
  waiting(id: string): Waiting | undefined {
    return this.#batches.get(id)?.waiting;
  }

  /** Waits until the job is done. */
  async done(id: string, gone$: Observable<unknown>): Promise<Job> {
    // A retry may follow one batch with another.
    for (let batch, last; (batch = this.#batches.get(id)) && batch !== last; last = batch) {
      await batch.until(() => false, gone$);
    }
    const job = this.store.job(id);
    if (!isDone(job)) {
      this.#checkHost(job.settings);
      throw stopping();
    }
    return job;
  }

  async delete(id: string): Promise<void> {
    await this.store.markDeleted(id);
    await this.#batches.get(id)?.stop(0);
    await this.#purge();
  }

  metrics(): string {
    const batches = [...this.#batches.values()];
    return this.#metrics.render({
      open: batches.length,
      waiting: batches.filter(({ waiting }) => waiting).length,
      queued: batches.reduce((total, { queued }) => total + queued, 0),
      inProgress: this.capacity.slots.used,
    });
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all([this.#purged, ...[...this.#batches.values()].map((batch) => batch.stop(this.settings.drain))]);
  }

  #checkRoom(): void {
    if (this.#batches.size + this.#creating < LIMITS.openJobs) return;
    throw new Refusal(
      429,
      'jobs',
      `${count(LIMITS.openJobs)} jobs are open, which is the limit. Complete or delete one`,
      RETRY_LATER,
    );
  }

  #checkHost({ url }: JobSettings): void {
    const target = new URL(url);
    if (!this.settings.allows(target))
      throw new Refusal(403, 'url', `url has the host ${target.host}, which --allow-host does not list`);
  }

  #start(job: Job): void {
    const { log } = this.settings;
    const batch = new Batch(job, { store: this.store, metrics: this.#metrics, capacity: this.capacity, log });
    this.#batches.set(job.id, batch);
    void batch.ended.then(() => this.#batches.get(job.id) === batch && this.#batches.delete(job.id));
  }

  /** One purge runs at a time. A stop cuts it short, and the next start takes it up. */
  #purge(): Promise<void> {
    const purged = this.#purged.then(async () => {
      while (!this.stopping && (await this.store.purge()));
      if (!this.stopping) this.store.checkpoint();
    });
    this.#purged = purged.catch(() => {});
    return purged;
  }
}
