import type { JobJson, RedisClient, RedisQueueBackend } from 'bullmq';
import type { NewJob } from '../jobs/store.js';
import { type Data, flip, toKey } from './layout.js';
import { REGISTER } from './scripts.js';

/** A transaction takes no more jobs past either, so that Redis is never held for long. */
const MOST_JOBS = 100;
const MOST_TEXT = 1 << 20;

type Replies = [error: Error | null, value: unknown][];

interface Batch {
  readonly jobs: NewJob[];
  text: number;
  /** One for each job, then that of `REGISTER`. */
  readonly replies: Promise<Replies>;
}

/** Makes the jobs that are submitted together share a transaction, which costs ioredis more than a job does. */
export class Adder {
  #filling: Batch | undefined;
  /** Resolves when the latest batch has been sent, or has failed. */
  #sent: Promise<unknown> = Promise.resolve();

  constructor(
    readonly client: RedisClient,
    readonly prefix: string,
    readonly queueOf: (type: string) => RedisQueueBackend,
    readonly reconnect: () => void,
  ) {}

  /** Resolves to `false` if the id is taken. */
  async add(job: NewJob): Promise<boolean> {
    const batch = (this.#filling ??= this.#open());
    const place = batch.jobs.push(job) - 1;
    if (batch.jobs.length >= MOST_JOBS || (batch.text += job.args.length) >= MOST_TEXT) this.#filling = undefined;
    const replies = await batch.replies;
    const [failure, registered] = replies.at(-1)!;
    const error = replies[place]![0] ?? failure;
    if (error) throw error;
    return (registered as number[])[place] === 1;
  }

  #open(): Batch {
    const jobs: NewJob[] = [];
    // A batch is put together only after the one before it has gone, so that Redis works on that one meanwhile.
    const sending = this.#sent.then(() => this.#send(jobs));
    this.#sent = sending.catch(() => {});
    return { jobs, text: 0, replies: sending.then(({ replies }) => this.#check(replies)) };
  }

  async #send(jobs: NewJob[]): Promise<{ replies: Promise<Replies> }> {
    if (this.#filling?.jobs === jobs) this.#filling = undefined;
    const transaction = this.client.multi();
    const names: string[] = [];
    const queued = jobs.map(({ id, type, args, policy, priority, delay, createdAt }) => {
      const data = JSON.stringify({ args, policy } satisfies Data);
      const job = { name: type, data, timestamp: createdAt, opts: { priority: flip(priority), delay } };
      names.push(toKey(id), toKey(type));
      return this.queueOf(type).addJobToTransaction(transaction, job as JobJson, toKey(id));
    });
    await Promise.all(queued);
    // Sent in full: if Redis had forgotten this script and not BullMQ's, half of the transaction would run.
    transaction.runCommand('eval', [REGISTER, 1, this.prefix, ...names]);
    return { replies: transaction.exec() as Promise<Replies> };
  }

  async #check(replying: Promise<Replies>): Promise<Replies> {
    const replies = await replying;
    // Within a transaction, ioredis sends a script again only on a new socket.
    if (replies.some(([error]) => error?.message.startsWith('NOSCRIPT'))) this.reconnect();
    return replies;
  }
}
