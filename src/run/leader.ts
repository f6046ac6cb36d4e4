import type { StopMode } from '../attempt/job.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { Entry } from './entry.js';

/** An entry whose attempts may serve other inputs too. These *riders* take no slot, and end when it does. */
export abstract class Leader<A> extends Entry<A> {
  protected readonly riders: Leader<A>[] = [];

  /** Takes a queued entry along. Only an entry that has started may do so. */
  carry(rider: Leader<A>): void {
    this.riders.push(rider);
    this.run.slots.board(rider);
    rider.stopWaiting();
    rider.noteStart();
    rider.tracker?.ride();
  }

  /** A started entry is cancelled only together with all the others, so a rider can leave that to its leader. */
  override cancel(error: TaskError, mode: StopMode): void {
    if (!this.riding) super.cancel(error, mode);
  }

  override end(outcome: Outcome): void {
    if (this.ended || this.riding || this.attempts === 0) return super.end(outcome);
    super.end(this.shareOf(outcome, 0));
    this.riders.splice(0).forEach((rider, index) => {
      rider.attempts = this.attempts;
      rider.within(() => rider.end(this.shareOf(outcome, index + 1)));
    });
  }

  /** What the outcome means for the leader (0) or a rider (from 1). */
  protected abstract shareOf(outcome: Outcome, position: number): Outcome;
}
