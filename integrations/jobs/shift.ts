import { setTimeout as sleep } from 'node:timers/promises';
import type { PoolContext, PoolView } from '../../src/pool/types.js';
import type { Linked } from '../../src/queues/intrusiveList.js';
import { type AnyEither, left } from '../../src/results/either.js';
import { cancelled, hasTag, namedError } from '../../src/results/errors.js';
import { readValue } from './json.js';
import { judge, readPolicy, type RetryWhen } from './policy.js';
import { cancellation } from './records.js';
import type { Claim, Glance, Verdict } from './store.js';
import type { Watcher } from './watcher.js';

export type Handler = (args: unknown, context: PoolContext<unknown> & { id: string }) => unknown;

/** How long to keep a job that found its pool's queue full, so that the worker does not spin. */
const BACK_OFF = 100;

/** A controller is dear to make and to collect. No handler sees these, so one that has not aborted serves again. */
const spares: AbortController[] = [];
const MOST_SPARES = 256;

const leaseLost = (): Error => namedError('LeaseLostError', 'The job was cancelled, or another worker has taken it');

/** One attempt at a job by one worker, from its claim to its verdict. */
export class Shift implements Linked<Shift> {
  previous: Shift | undefined = undefined;
  next: Shift | undefined = undefined;
  /** Whether its worker is done with it. */
  isOver = false;
  poolClosed = false;
  /** What its handler was given. */
  context: PoolContext<unknown> | undefined;
  /** Until its attempt has ended. */
  #controller: AbortController | undefined = spares.pop() ?? new AbortController();
  #lostFor: Error | undefined;
  #outcome: AnyEither | undefined;

  constructor(
    readonly claim: Claim,
    readonly index: number,
  ) {}

  /** The worker gives the job back. */
  release(): void {
    this.#controller?.abort(namedError('AbortError', 'The worker is stopping'));
  }

  /** The store has taken the job away. */
  lose(reason = leaseLost()): void {
    this.#lostFor ??= reason;
    this.#controller?.abort(this.#lostFor);
  }

  async run(handler: Handler, pool: PoolView<unknown>, watcher: Watcher, retryWhen?: RetryWhen): Promise<Verdict> {
    const { claim, index } = this;
    const { id, priority, attempts: attempt } = claim;
    const policy = readPolicy(claim.policy);
    // A resource that cannot be made fails the attempt before its task starts.
    let startedAt = Date.now();
    const task = (given: PoolContext<unknown>): unknown => {
      startedAt = Date.now();
      return handler(readValue(claim.args), Object.assign((this.context = given), { id, index, attempt }));
    };
    // Whether the store is still there is for the renewal of leases to find out.
    const unwatch = watcher.add(id, { see: (job) => this.#see(job), fail() {} });
    const controller = this.#controller!;
    const { signal } = controller;
    const outcome = await pool.run(task, { name: id, priority, timeout: policy.timeout, signal });
    unwatch();
    this.#controller = undefined;
    const { aborted } = signal;
    if (!aborted && spares.length < MOST_SPARES) spares.push(controller);

    // A handler may return these errors as its own, from work that it did elsewhere.
    const { context } = this;
    const error = outcome._tag === 'Left' && (!context || context.signal.aborted) ? outcome.left : undefined;
    if (hasTag(error, 'Rejected') && error.reason === 'queue-full') await sleep(BACK_OFF);
    else if (hasTag(error, 'Rejected') || hasTag(error, 'Cancelled')) this.poolClosed = !aborted;
    else {
      const [verdict, judged] = judge(claim, policy, outcome, startedAt, retryWhen);
      this.#outcome = judged;
      return verdict;
    }
    return { kind: 'release' };
  }

  /** What the worker emits: nothing for a job that is to run again, unless it was taken away. */
  resultOf({ kind }: Verdict, accepted: boolean): AnyEither | undefined {
    if (accepted && (kind === 'retry' || kind === 'release')) return undefined;
    const outcome = accepted ? this.#outcome! : left(cancelled(this.#lostFor ?? leaseLost()));
    if (outcome._tag === 'Right') return outcome;
    const { args, attempts } = this.claim;
    return left({ input: readValue(args), index: this.index, attempts, error: outcome.left });
  }

  #see(job: Glance | undefined): void {
    if (!job || job.status === 'cancelled') this.lose(cancellation());
    else if (job.status !== 'running' || job.attempts !== this.claim.attempts) this.lose();
  }
}
