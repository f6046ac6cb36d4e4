import type { JobJson, RedisClient, RedisQueueBackend } from 'bullmq';
import type { NewJob } from '../jobs/store.js';
import { type StoredData, convertPriority, toKey } from './layout.js';
import { REGISTER } from './scripts.js';

/** A transaction takes no more jobs once it reaches either limit, so that it never blocks Redis for long. */
const MAX_JOBS = 100;
const MAX_TEXT_LENGTH = 1 << 20;

type Replies = [error: Error | null, value: unknown][];

interface SubmitBatch {
  readonly jobs: NewJob[];
  textLength: number;
  /** One reply for each job, followed by the reply of the `REGISTER` script. */
  readonly replies: Promise<Replies>;
}

/**
 * Adds the jobs that are submitted together in one transaction, because in ioredis a transaction's overhead is larger
 * than the cost of adding one job.
 */
export class SubmitBatcher {
  #openBatch: SubmitBatch | undefined;
  /** Resolves when the latest batch or command has been sent, or has failed. */
  #sent: Promise<unknown> = Promise.resolve();

  constructor(
    readonly client: RedisClient,
    readonly prefix: string,
    readonly queueOf: (type: string) => RedisQueueBackend,
    readonly reconnect: () => void,
  ) {}

  /** Resolves to `false` if the id is taken. */
  async add(job: NewJob): Promise<boolean> {
    const batch = (this.#openBatch ??= this.#startBatch());
    const index = batch.jobs.push(job) - 1;
    if (batch.jobs.length >= MAX_JOBS || (batch.textLength += job.args.length) >= MAX_TEXT_LENGTH)
      this.#openBatch = undefined;
    const replies = await batch.replies;
    const [failure, registered] = replies.at(-1)!;
    const error = replies[index]![0] ?? failure;
    if (error) throw error;
    return (registered as number[])[index] === 1;
  }

  /** Sends another command after the jobs that have been added so far, and before any that are added later. */
  inTurn<T>(send: () => Promise<T>): Promise<T> {
    this.#openBatch = undefined;
    const sending = this.#sent.then(() => ({ reply: send() }));
    this.#sent = sending.catch(() => {});
    return sending.then(({ reply }) => reply);
  }

  #startBatch(): SubmitBatch {
    const jobs: NewJob[] = [];
    // A batch is put together only after the one before it has gone, so that Redis works on that one meanwhile.
    const sending = this.#sent.then(() => this.#send(jobs));
    this.#sent = sending.catch(() => {});
    return { jobs, textLength: 0, replies: sending.then(({ replies }) => this.#reconnectIfScriptMissing(replies)) };
  }

  async #send(jobs: NewJob[]): Promise<{ replies: Promise<Replies> }> {
    if (this.#openBatch?.jobs === jobs) this.#openBatch = undefined;
    const transaction = this.client.multi();
    const names: string[] = [];
    const queued = jobs.map(({ id, type, args, policy, priority, delay, createdAt }) => {
      const data = JSON.stringify({ args, policy } satisfies StoredData);
      const job = { name: type, data, timestamp: createdAt, opts: { priority: convertPriority(priority), delay } };
      names.push(toKey(id), toKey(type));
      return this.queueOf(type).addJobToTransaction(transaction, job as JobJson, toKey(id));
    });
    await Promise.all(queued);
    // EVAL, not EVALSHA: if Redis had forgotten this script but not BullMQ's, only half of the transaction would run.
    transaction.runCommand('eval', [REGISTER, 1, this.prefix, ...names]);
    return { replies: transaction.exec() as Promise<Replies> };
  }

  async #reconnectIfScriptMissing(replying: Promise<Replies>): Promise<Replies> {
    const replies = await replying;
    // Redis has forgotten a script. Within a transaction, ioredis sends a script's text again only on a new socket.
    if (replies.some(([error]) => error?.message.startsWith('NOSCRIPT'))) this.reconnect();
    return replies;
  }
}
