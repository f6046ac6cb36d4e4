import { dirname } from 'node:path';
import type { Observable } from 'rxjs';
import type { WaitReason } from './diskWaits.js';
import { BatchJobRunner } from './jobRunner.js';
import { formatCount, LIMITS } from './limits.js';
import { ServerMetrics } from './metrics.js';
import type { ServerSettings } from './options.js';
import { RequestError, RETRY_LATER, serverStopping } from './requestError.js';
import type { SubmittedInput, BatchJobSettings } from './requests.js';
import { SharedServerResources } from './resources.js';
import { StalledClientWatcher } from './stalledClients.js';
import type { BatchStore, BatchJob } from './store.js';

export const isDone = ({ complete, inputs, outputs }: BatchJob): boolean => complete && outputs === inputs;

/** The operations behind the routes, free of HTTP. It keeps a runner in memory for each unfinished job only. */
export class BatchService {
  stopping = false;
  readonly resources: SharedServerResources;
  readonly stallWatcher = new StalledClientWatcher();
  readonly #metrics = new ServerMetrics();
  readonly #runners = new Map<string, BatchJobRunner>();
  #jobsBeingCreated = 0;
  #lastPurge: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: BatchStore,
    readonly settings: ServerSettings,
  ) {
    this.resources = new SharedServerResources(dirname(store.db.path));
  }

  /** Restarts the unfinished jobs, and the purge of deleted ones, that the previous server left in the store. */
  resume(): void {
    const { allowsHost, log } = this.settings;
    for (const job of this.store.unfinishedJobs()) {
      const allowed = allowsHost(new URL(job.settings.url));
      log(`Job ${job.id} ${allowed ? 'resumes' : "stays as it is, for its webhook's host is not allowed"}`);
      if (allowed) this.#start(job);
    }
    this.#purge().catch((error: unknown) => log(`Deleted jobs could not be purged: ${String(error)}`));
  }

  async create(settings: BatchJobSettings): Promise<BatchJob> {
    this.#checkHost(settings);
    this.#checkOpenJobLimit();
    this.#jobsBeingCreated++;
    const job = await this.store.create(settings).finally(() => this.#jobsBeingCreated--);
    this.settings.log(`Job ${job.id} is created`);
    if (!this.stopping) this.#start(job);
    return job;
  }

  async addInputs({ id, settings }: BatchJob, inputs: readonly SubmittedInput[]): Promise<void> {
    this.#checkHost(settings);
    const added = await this.store.addInputs(id, inputs);
    this.#metrics.inputs += added;
    this.#runners.get(id)?.inputsAdded(added);
  }

  /** Waits until no more than `maxsize` inputs are queued, or the client is gone. */
  async waitForBacklog({ id, settings }: BatchJob, gone$: Observable<unknown>): Promise<BatchJob> {
    const runner = this.#runners.get(id);
    await runner?.waitUntil(() => runner.queued <= settings.maxsize, gone$);
    return this.store.job(id);
  }

  async complete(id: string): Promise<BatchJob> {
    if (!this.store.job(id).complete) await this.store.complete(id);
    this.#runners.get(id)?.jobCompleted();
    return this.store.job(id);
  }

  /** Runs the failed inputs again. */
  async retry(id: string): Promise<BatchJob> {
    const { settings, failed } = this.store.job(id);
    this.#checkHost(settings);
    if (failed > 0 && !this.#runners.has(id)) this.#checkOpenJobLimit();
    const inputs = await this.store.retry(id);
    const runner = this.#runners.get(id);
    if (inputs > 0 && !runner?.inputsRetried(inputs) && !this.stopping) this.#start(this.store.job(id));
    return this.store.job(id);
  }

  /** Why the job waits for its webhook or for the disk, or `undefined` if it does not. */
  waitReason(id: string): WaitReason | undefined {
    return this.#runners.get(id)?.waitReason;
  }

  /** Waits until the job is done. */
  async waitUntilDone(id: string, gone$: Observable<unknown>): Promise<BatchJob> {
    // A retry of the job may start a new runner as the old one ends, so each is awaited in turn.
    for (let runner, last; (runner = this.#runners.get(id)) && runner !== last; last = runner) {
      await runner.waitUntil(() => false, gone$);
    }
    const job = this.store.job(id);
    if (!isDone(job)) {
      this.#checkHost(job.settings);
      throw serverStopping();
    }
    return job;
  }

  async delete(id: string): Promise<void> {
    await this.store.markDeleted(id);
    await this.#runners.get(id)?.stop(0);
    await this.#purge();
  }

  renderMetrics(): string {
    const runners = [...this.#runners.values()];
    return this.#metrics.render({
      open: runners.length,
      waiting: runners.filter(({ waitReason }) => waitReason).length,
      queued: runners.reduce((total, { queued }) => total + queued, 0),
      inProgress: this.resources.slots.used,
    });
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all([
      this.#lastPurge,
      ...[...this.#runners.values()].map((runner) => runner.stop(this.settings.drain)),
    ]);
  }

  #checkOpenJobLimit(): void {
    if (this.#runners.size + this.#jobsBeingCreated < LIMITS.openJobs) return;
    throw new RequestError(
      429,
      'jobs',
      `${formatCount(LIMITS.openJobs)} jobs are open, which is the limit. Complete or delete one`,
      RETRY_LATER,
    );
  }

  #checkHost({ url }: BatchJobSettings): void {
    const target = new URL(url);
    if (!this.settings.allowsHost(target))
      throw new RequestError(403, 'url', `url has the host ${target.host}, which --allow-host does not list`);
  }

  #start(job: BatchJob): void {
    const { log } = this.settings;
    const runner = new BatchJobRunner(job, {
      store: this.store,
      metrics: this.#metrics,
      resources: this.resources,
      log,
    });
    this.#runners.set(job.id, runner);
    void runner.ended.then(() => this.#runners.get(job.id) === runner && this.#runners.delete(job.id));
  }

  /**
   * Removes deleted jobs' data, one purge at a time. Stopping the server cuts a purge short, and the next start resumes
   * it.
   */
  #purge(): Promise<void> {
    const purged = this.#lastPurge.then(async () => {
      while (!this.stopping && (await this.store.purgeStep()));
      if (!this.stopping) this.store.checkpoint();
    });
    this.#lastPurge = purged.catch(() => {});
    return purged;
  }
}
