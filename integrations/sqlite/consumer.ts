import type { JobConsumer, Verdict } from '../jobs/store.js';
import { WriteBatcher } from './writeBatcher.js';
import { startQuota, countStarts } from './limits.js';
import type { ChangeNotifier } from './changeNotifier.js';
import { claimNext, nextDue, renew, settle, type SqliteClaim, wake, type WakeResult } from './queue.js';
import type { GroupCommitWriter } from './writer.js';

/** The longest wait of `take`, in milliseconds. It bounds how long a change of the system's clock goes unnoticed. */
const MAX_WAIT = 2_000;

interface ClaimResult extends WakeResult {
  readonly claims: SqliteClaim[];
}

const NO_CLAIMS: ClaimResult = { claims: [], queued: false, failed: false };

interface SettleRequest {
  readonly claim: SqliteClaim;
  readonly verdict: Verdict;
  readonly wantsNext: boolean;
}

type SettleResult = Awaited<ReturnType<JobConsumer<SqliteClaim>['settle']>>;

function textOf(verdict: Verdict): string {
  if (verdict.kind === 'release') return '';
  return verdict.kind === 'completed' ? verdict.result : verdict.error;
}

/** One worker's access to the jobs of one type. While there is none to claim, it only reads. */
export class SqliteConsumer implements JobConsumer<SqliteClaim> {
  readonly #settleBatcher: WriteBatcher<SettleRequest, SettleResult>;
  #interrupted = false;
  /** Whether the job type had a stored rate when this worker was last allowed to start a job. True until then. */
  #hasRate = true;
  #stopWaiting: (() => void) | undefined;

  constructor(
    readonly writer: GroupCommitWriter,
    readonly notifier: ChangeNotifier,
    readonly type: string,
    readonly lease: number,
  ) {
    this.#settleBatcher = new WriteBatcher(writer, (collect) => this.#settleAll(collect));
  }

  async take(max: number): Promise<SqliteClaim[]> {
    const until = performance.now() + MAX_WAIT;
    this.#interrupted = false;
    for (let wait; (wait = nextDue(this.writer.db, this.type) - Date.now()) > 0;) {
      const left = until - performance.now();
      if (left > 0) await this.#wait(Math.min(wait, left));
      if (left <= 0 || this.#interrupted) return [];
    }
    return this.#notify(await this.writer.writeProgress(() => this.#claim(max)));
  }

  hasRate(): boolean {
    return this.#hasRate;
  }

  renew(claims: SqliteClaim[]): Promise<SqliteClaim[]> {
    return this.writer.writeProgress(() =>
      claims.filter((claim) => !renew(this.writer.db, claim, Date.now() + this.lease)),
    );
  }

  settle(claim: SqliteClaim, verdict: Verdict, wantsNext: boolean): Promise<SettleResult> {
    return this.#settleBatcher.add({ claim, verdict, wantsNext }, textOf(verdict).length);
  }

  interrupt(): void {
    this.#interrupted = true;
    this.#stopWaiting?.();
  }

  close(): Promise<void> {
    this.interrupt();
    return Promise.resolve();
  }

  /** Stores the verdicts of `collect`, and claims the jobs that follow them, in one write. */
  async #settleAll(collect: () => SettleRequest[]): Promise<SettleResult[]> {
    const [accepted, claimed] = await this.writer.writeProgress(() => {
      const now = Date.now();
      const stored = collect().map(({ claim, verdict }) => settle(this.writer.db, claim, verdict, now));
      const wanted = collect().filter(({ wantsNext }) => wantsNext).length;
      return [stored, wanted > 0 ? this.#claim(wanted) : NO_CLAIMS] as const;
    });
    const claims = this.#notify(claimed);
    return collect().map(({ claim, verdict, wantsNext }, index) => {
      const next = wantsNext ? claims.shift() : undefined;
      const requeued = verdict.kind === 'retry' || verdict.kind === 'release';
      // Wake other workers if the job is queued again, or if this worker leaves a slot of a stored limit unfilled.
      if (requeued || !next) this.notifier.notifyQueued(this.type);
      if (!requeued && accepted[index]) this.notifier.notifyEnded(claim.id);
      return { accepted: accepted[index]!, next };
    });
  }

  #claim(max: number): ClaimResult {
    const { db } = this.writer;
    const now = Date.now();
    const { queued, failed } = wake(db, this.type, now);
    const quota = startQuota(db, this.type, now);
    if (quota.jobs > 0) this.#hasRate = quota.window !== undefined;
    const claims = claimNext(db, this.type, Math.min(max, quota.jobs), now, this.lease);
    countStarts(db, this.type, quota, claims.length);
    return { claims, queued, failed };
  }

  /** Tells this process's listeners of the jobs that the claim requeued or failed, and returns its claims. */
  #notify({ claims, queued, failed }: ClaimResult): SqliteClaim[] {
    if (queued || failed) this.notifier.notifyQueued(this.type);
    if (failed) this.notifier.notifyEnded(undefined);
    return claims;
  }

  #wait(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        unlisten();
        this.#stopWaiting = undefined;
        resolve();
      };
      const timer = setTimeout(end, milliseconds);
      const unlisten = this.notifier.onQueued(this.type, end);
      this.#stopWaiting = end;
    });
  }
}
