import type * as BullMQ from 'bullmq';
import type { Redis } from 'ioredis';
import { namedError } from '../../src/results/errors.js';
import { type Feed, MAX_LOSSES, type NewJob, type Store, type StoredJob } from '../jobs/store.js';
import { BullFeed, stallInterval } from './feed.js';
import { type Data, flip, FORMAT, jobOf, prefixOf, toKey } from './layout.js';
import { isTransient, type Link } from './link.js';
import { News } from './news.js';
import { defineScripts, REGISTER, type Scripts } from './scripts.js';

export interface StoreParts {
  readonly bullmq: Pick<typeof BullMQ, 'QueueKeys' | 'RedisConnection' | 'RedisQueueBackend'>;
  readonly link: Link;
  readonly name: string;
  readonly db: number | undefined;
  readonly lease: number;
}

/** Keeps each type of job in a BullMQ queue of its own, and one index of ids over them all. */
export class BullStore implements Store {
  readonly isTransient = isTransient;
  readonly #prefix: string;
  readonly #client: Redis;
  readonly #scripts: Scripts;
  readonly #news: News;
  readonly #queues = new Map<string, BullMQ.RedisQueueBackend>();
  #connection!: BullMQ.RedisConnection;
  #bullClient!: BullMQ.RedisClient;

  constructor(readonly parts: StoreParts) {
    this.#prefix = prefixOf(parts.name);
    this.#client = parts.link.connect();
    this.#scripts = defineScripts(this.#client, this.#prefix);
    this.#news = new News(parts.link, this.#client, `${this.#prefix}:ended`);
  }

  /** Has to succeed before anything else is called. */
  prepare(): Promise<void> {
    return this.#prepare().catch(this.parts.link.explain);
  }

  add(job: NewJob): Promise<boolean> {
    return this.#add(job).catch(this.parts.link.explain);
  }

  async read(ids: string[]): Promise<(StoredJob | undefined)[]> {
    const rows = await this.#scripts.read(...ids.map(toKey)).catch(this.parts.link.explain);
    return rows.map((row) => (row ? jobOf(row) : undefined));
  }

  async list({ status, type, limit, offset }: Parameters<Store['list']>[0]): Promise<StoredJob[]> {
    const jobs: StoredJob[] = [];
    const queue = type === undefined ? '' : toKey(type);
    for (let after: string | null = '0'; after && jobs.length < limit;) {
      const page = this.#scripts.scan(after, status ?? '', queue, offset, limit - jobs.length);
      const [last, skipped, rows]: Awaited<ReturnType<Scripts['scan']>> = await page.catch(this.parts.link.explain);
      jobs.push(...rows.map(jobOf));
      offset -= skipped;
      after = last;
    }
    return jobs;
  }

  cancel(id: string): Promise<boolean> {
    return this.#ending(id, this.#scripts.cancel(toKey(id), Date.now()));
  }

  remove(id: string): Promise<boolean> {
    return this.#ending(id, this.#scripts.remove(toKey(id)));
  }

  prune(endedBy: number): Promise<number> {
    return this.#scripts.prune(endedBy).catch(this.parts.link.explain);
  }

  feed(type: string): Feed {
    const { link, lease } = this.parts;
    return new BullFeed({ queue: this.#queue(type), link, lease, client: this.#client, news: this.#news });
  }

  watch(report: (id: string | undefined) => void): () => void {
    return this.#news.watch(report);
  }

  close(): Promise<void> {
    this.#news.close();
    // What has been written still goes out. QUIT would wait for a server that may be gone.
    this.#client.disconnect();
    return Promise.resolve();
  }

  async #prepare(): Promise<void> {
    const { bullmq, name, db } = this.parts;
    // When its own SELECT fails, ioredis carries on in database 0.
    if (db) await this.#client.select(db);
    const key = `${this.#prefix}:format`;
    const format = (await this.#client.get(key)) ?? String(FORMAT);
    if (format !== String(FORMAT)) {
      const why = Number(format) > FORMAT ? 'is newer: upgrade rxjs-sluice' : 'is not one of rxjs-sluice';
      const found = `The job queue ${JSON.stringify(name)} has format ${JSON.stringify(format)}`;
      throw namedError('StoreFormatError', `${found}, which ${why}. This version reads format ${FORMAT}`);
    }
    // This checks the server's version, warns of an eviction policy that loses jobs, and loads BullMQ's scripts.
    const connection = new bullmq.RedisConnection(this.#client, { shared: true, blocking: false });
    this.#bullClient = await connection.on('error', () => {}).client;
    this.#connection = connection;
  }

  async #add({ id, type, args, policy, priority, delay, createdAt }: NewJob): Promise<boolean> {
    const data = JSON.stringify({ args, policy } satisfies Data);
    const job = { name: type, data, timestamp: createdAt, opts: { priority: flip(priority), delay } };
    const transaction = this.#bullClient.multi();
    await this.#queue(type).addJobToTransaction(transaction, job as BullMQ.JobJson, toKey(id));
    // Sent in full: if Redis had forgotten this script and not BullMQ's, half of the transaction would run.
    transaction.runCommand('eval', [REGISTER, 1, this.#prefix, toKey(id), toKey(type)]);
    const replies = (await transaction.exec())!;
    const error = replies[0]![0] ?? replies[1]![0];
    // Within a transaction, ioredis sends a script again only on a new socket.
    if (error?.message.startsWith('NOSCRIPT')) this.#client.disconnect(true);
    if (error) throw error;
    return replies[1]![1] === 1;
  }

  async #ending(id: string, reply: Promise<number>): Promise<boolean> {
    const changed = (await reply.catch(this.parts.link.explain)) === 1;
    if (changed) this.#news.announce(id);
    return changed;
  }

  #queue(type: string): BullMQ.RedisQueueBackend {
    const known = this.#queues.get(type);
    if (known) return known;
    const { bullmq, lease } = this.parts;
    const [name, keys] = [toKey(type), new bullmq.QueueKeys(this.#prefix)];
    const options: BullMQ.WorkerOptions = {
      connection: this.#client,
      prefix: this.#prefix,
      lockDuration: lease,
      maxStalledCount: MAX_LOSSES,
      // For this long after a check, BullMQ ignores any other. It must be over before our next.
      stalledInterval: Math.ceil(stallInterval(lease) / 2),
    };
    const keyOf = (part: string): string => keys.toKey(name, part);
    const queue = new bullmq.RedisQueueBackend(
      this.#connection,
      name,
      keys.getKeys(name),
      keyOf,
      options,
      undefined,
      false,
    );
    this.#queues.set(type, queue);
    return queue;
  }
}
