import type { Feed, Verdict } from '../jobs/store.js';
import { Batcher } from './batcher.js';
import { allowance, spend } from './limits.js';
import type { News } from './news.js';
import { claimNext, nextDue, renew, settle, type SqliteClaim, wake, type Woken } from './queue.js';
import type { GroupCommitWriter } from './writer.js';

/** In milliseconds. It bounds how long a change of the system's clock goes unnoticed. */
const LONGEST_WAIT = 2_000;

interface Claimed extends Woken {
  readonly claims: SqliteClaim[];
}

const NOTHING: Claimed = { claims: [], queued: false, failed: false };

interface Settlement {
  readonly claim: SqliteClaim;
  readonly verdict: Verdict;
  readonly more: boolean;
}

type Settled = Awaited<ReturnType<Feed<SqliteClaim>['settle']>>;

function textOf(verdict: Verdict): string {
  if (verdict.kind === 'release') return '';
  return verdict.kind === 'completed' ? verdict.result : verdict.error;
}

/** One worker's access to the jobs of one type. While there is none to claim, it only reads. */
export class SqliteFeed implements Feed<SqliteClaim> {
  readonly #settlements: Batcher<Settlement, Settled>;
  #interrupted = false;
  /** As of the last claim. */
  #hasRate = true;
  #stopWaiting: (() => void) | undefined;

  constructor(
    readonly writer: GroupCommitWriter,
    readonly news: News,
    readonly type: string,
    readonly lease: number,
  ) {
    this.#settlements = new Batcher(writer, (collect) => this.#settleAll(collect));
  }

  async take(max: number): Promise<SqliteClaim[]> {
    const until = performance.now() + LONGEST_WAIT;
    this.#interrupted = false;
    for (let wait; (wait = nextDue(this.writer.db, this.type) - Date.now()) > 0;) {
      const left = until - performance.now();
      if (left > 0) await this.#wait(Math.min(wait, left));
      if (left <= 0 || this.#interrupted) return [];
    }
    return this.#announce(await this.writer.advance(() => this.#claim(max)));
  }

  hasRate(): boolean {
    return this.#hasRate;
  }

  renew(claims: SqliteClaim[]): Promise<SqliteClaim[]> {
    return this.writer.advance(() => claims.filter((claim) => !renew(this.writer.db, claim, Date.now() + this.lease)));
  }

  settle(claim: SqliteClaim, verdict: Verdict, more: boolean): Promise<Settled> {
    return this.#settlements.add({ claim, verdict, more }, textOf(verdict).length);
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
  async #settleAll(collect: () => Settlement[]): Promise<Settled[]> {
    const [accepted, claimed] = await this.writer.advance(() => {
      const now = Date.now();
      const held = collect().map(({ claim, verdict }) => settle(this.writer.db, claim, verdict, now));
      const wanted = collect().filter(({ more }) => more).length;
      return [held, wanted > 0 ? this.#claim(wanted) : NOTHING] as const;
    });
    const claims = this.#announce(claimed);
    return collect().map(({ claim, verdict, more }, index) => {
      const next = more ? claims.shift() : undefined;
      const requeued = verdict.kind === 'retry' || verdict.kind === 'release';
      // Under a limit, a slot that this worker does not fill is another's to take.
      if (requeued || !next) this.news.queued(this.type);
      if (!requeued && accepted[index]) this.news.ended(claim.id);
      return { accepted: accepted[index]!, next };
    });
  }

  #claim(max: number): Claimed {
    const { db } = this.writer;
    const now = Date.now();
    const { queued, failed } = wake(db, this.type, now);
    const allowed = allowance(db, this.type, now);
    if (allowed.jobs > 0) this.#hasRate = allowed.window !== undefined;
    const claims = claimNext(db, this.type, Math.min(max, allowed.jobs), now, this.lease);
    spend(db, this.type, allowed, claims.length);
    return { claims, queued, failed };
  }

  #announce({ claims, queued, failed }: Claimed): SqliteClaim[] {
    if (queued || failed) this.news.queued(this.type);
    if (failed) this.news.ended(undefined);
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
      const unlisten = this.news.onQueued(this.type, end);
      this.#stopWaiting = end;
    });
  }
}
