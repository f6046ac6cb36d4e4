import { randomUUID } from 'node:crypto';
import type { JobJson, MinimalJob, RedisQueueBackend } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Claim, Feed, Verdict } from '../jobs/store.js';
import { type Data, flip, fromKey, type Returned } from './layout.js';
import type { Link } from './link.js';
import type { News } from './news.js';

/** The longest that an idle worker waits before it looks again. */
const BLOCK = 1_000;

/** BullMQ's codes for a job that is gone, has no lock, is not active, or has another worker's lock. */
const NOT_OURS: unknown[] = [-1, -2, -3, -6];

/** How often to look for dead workers' jobs. One runs again at most this long after its lease has run out. */
export const stallInterval = (lease: number): number => Math.min(Math.ceil(lease / 4), 1_000);

interface Lock extends Claim {
  readonly key: string;
  readonly token: string;
  /** A verdict was sent, and no reply came. */
  unsure: boolean;
}

/** What BullMQ answers when asked for the next job. */
type Fetched = [job?: JobJson | null, key?: string, rateLimit?: number, nextDueAt?: number];

interface FeedParts {
  readonly queue: RedisQueueBackend;
  readonly link: Link;
  readonly client: Redis;
  readonly news: News;
  readonly lease: number;
}

/** All that BullMQ reads of a job in order to finish it. */
const stub = (id: string): MinimalJob => ({ id, opts: { attempts: 1 } }) as MinimalJob;

/**
 * Drives the steps of BullMQ's own `Worker`, whose loop could be neither paused by a slow consumer nor given a pool.
 */
export class BullFeed implements Feed<Lock> {
  readonly #worker = randomUUID();
  readonly #stallCheck: NodeJS.Timeout;
  #tokens = 0;
  #nextDueAt = 0;
  /** When the window of a rate that is used up closes. */
  #windowEndsAt = 0;
  /** The type has a stored concurrency, so other workers may be waiting for this one's share. */
  #sharing = false;
  #hasRate = true;
  #blocking: Redis | undefined;
  #interrupted = false;
  #wake = (): void => {};

  constructor(readonly parts: FeedParts) {
    // A failure here is one that `take` and `renew` meet too, and report.
    const check = (): void => {
      parts.queue.moveStalledJobsToWait().catch(() => {});
      parts.client.hmget(parts.queue.toKey('meta'), 'concurrency', 'max').then(
        ([concurrency, max]) => {
          this.#sharing = concurrency !== null;
          this.#hasRate = max !== null;
        },
        () => {},
      );
    };
    this.#stallCheck = setInterval(check, stallInterval(parts.lease));
    check();
  }

  async take(max: number): Promise<Lock[]> {
    const locks: Lock[] = [];
    // Each round asks for as many as it has, so that a nearly empty queue is not asked `max` times.
    for (let asked = 0; locks.length === asked && asked < max && !this.#interrupted;) {
      const count = Math.min(Math.max(asked, 1), max - asked);
      asked += count;
      const replies = await Promise.allSettled(Array.from({ length: count }, () => this.#claim()));
      for (const reply of replies) {
        if (reply.status === 'fulfilled' && reply.value) locks.push(reply.value);
        else if (reply.status === 'rejected' && asked === 1) this.parts.link.explain(reply.reason);
      }
    }
    if (locks.length === 0) await this.#wait().catch(this.parts.link.explain);
    return locks;
  }

  hasRate(): boolean {
    return this.#hasRate;
  }

  async renew(locks: Lock[]): Promise<Lock[]> {
    const { queue, lease, link } = this.parts;
    // `extendLocks` answers with ids, and a worker may hold a lost claim and a new one on the same job.
    const replies = Promise.all(locks.map(({ key, token }) => queue.extendLock(key, token, lease)));
    const extended = await replies.catch(link.explain);
    return locks.filter((_, index) => !extended[index]);
  }

  async settle(lock: Lock, verdict: Verdict, more: boolean): Promise<{ accepted: boolean; next?: Lock | undefined }> {
    const ends = verdict.kind === 'completed' || verdict.kind === 'failed';
    let fetched: Fetched | void;
    try {
      fetched = await this.#store(lock, verdict, more);
    } catch (error) {
      if (NOT_OURS.includes((error as { code?: unknown }).code))
        return { accepted: lock.unsure && (!ends || (await this.#wasStored(lock))) };
      lock.unsure = true;
      return this.parts.link.explain(error);
    }
    if (ends) this.parts.news.announce(lock.id);
    // BullMQ wakes no worker when a share comes free, nor when a rate holds the next job back.
    if (ends && (fetched?.[2] || (this.#sharing && !more))) this.#signal();
    // BullMQ locks the next job with the same token.
    return { accepted: true, next: fetched ? await this.#lockOf(fetched, lock.token) : undefined };
  }

  interrupt(): void {
    this.#interrupted = true;
    this.#blocking?.disconnect();
    this.#wake();
  }

  close(): Promise<void> {
    clearInterval(this.#stallCheck);
    this.interrupt();
    // The wait that was cut short may have swallowed a signal meant for any worker.
    if (this.#blocking) this.#signal();
    return Promise.resolve();
  }

  async #claim(): Promise<Lock | undefined> {
    const token = `${this.#worker}:${this.#tokens++}`;
    const fetched = (await this.parts.queue.moveToActive(token)) as Fetched;
    this.#nextDueAt = fetched[3] ?? 0;
    this.#windowEndsAt = fetched[2] ? Date.now() + fetched[2] : 0;
    return (await this.#lockOf(fetched, token)) ?? (fetched[0] ? this.#claim() : undefined);
  }

  async #lockOf([job, key = '']: Fetched, token: string): Promise<Lock | undefined> {
    if (!job) return undefined;
    const id = fromKey(key);
    if (job.deferredFailure) {
      // BullMQ only marks a job that has stalled too often. Should this fail, it stalls again and comes back here.
      await this.parts.queue.moveToFailed(stub(key), job.deferredFailure, false, token, false, { lost: 1 }).then(
        () => this.parts.news.announce(id),
        () => {},
      );
      return undefined;
    }
    const { args, policy } = JSON.parse(job.data) as Data;
    const progress = typeof job.progress === 'string' ? job.progress : undefined;
    const [priority, attempts, losses] = [flip(job.priority!), job.attemptsStarted, job.stalledCounter];
    return { id, args, policy, priority, attempts, losses, progress, key, token, unsure: false };
  }

  async #store({ key, token }: Lock, verdict: Verdict, more: boolean): Promise<Fetched | void> {
    const { queue } = this.parts;
    switch (verdict.kind) {
      case 'completed': {
        const returned: Returned = { result: verdict.result, token };
        return (await queue.moveToCompleted(stub(key), returned, false, token, more)).result as Fetched;
      }
      case 'failed':
        return (await queue.moveToFailed(stub(key), verdict.error, false, token, more, { token })).result as Fetched;
      case 'retry': {
        const now = Date.now();
        const fieldsToUpdate = {
          failedReason: verdict.error,
          progress: JSON.stringify(verdict.progress),
          retriedOn: now,
        };
        // No next job is fetched: BullMQ would then not tell idle workers when this one is due.
        await queue.moveToDelayed(key, now, verdict.delay, token, { fieldsToUpdate });
        return;
      }
      case 'release':
        if (verdict.delay)
          return void (await queue.moveToDelayed(key, Date.now(), verdict.delay, token, { skipAttempt: true }));
        await queue.moveJobFromActiveToWait(key, token);
        // BullMQ wakes no worker for a job that goes back with a priority.
        return this.#signal();
    }
  }

  async #wasStored({ id, key, token }: Lock): Promise<boolean> {
    const { client, queue, link, news } = this.parts;
    const [failedBy, returned] = await client.hmget(queue.toKey(key), 'token', 'returnvalue').catch(link.explain);
    news.announce(id);
    return token === (returned ? (JSON.parse(returned) as Returned).token : failedBy);
  }

  /** BullMQ puts a marker in a sorted set whenever there may be work. */
  async #wait(): Promise<void> {
    if (this.#windowEndsAt) return this.#sleep(Math.min(this.#windowEndsAt - Date.now(), BLOCK));
    const time = Math.min(this.#nextDueAt ? this.#nextDueAt - Date.now() : BLOCK, BLOCK);
    if (this.#interrupted || time <= 0) return;
    const blocking = (this.#blocking ??= this.parts.link.connect());
    await new Promise<unknown>((resolve, reject) => {
      this.#wake = () => resolve(undefined);
      blocking.bzpopmin(this.parts.queue.toKey('marker'), time / 1_000).then(resolve, reject);
    });
  }

  /** Redis ends a blocking wait up to 100 ms late, which would stretch every window of a rate. */
  async #sleep(time: number): Promise<void> {
    if (this.#interrupted) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, Math.max(time, 1));
      this.#wake = () => (clearTimeout(timer), resolve());
    });
  }

  #signal(): void {
    this.parts.client.zadd(this.parts.queue.toKey('marker'), 0, '0').catch(() => {});
  }
}
