import { currentCall } from '../flow/currentCall.js';
import type { PausableOutput } from '../flow/pausableOutput.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import { markFinal } from '../results/errors.js';

const OUT_OF_ORDER =
  'An earlier mapper has changed the order of the inputs, or was stopped, so the checkpoint would pass unfinished work. ' +
  'Use mapOrdered or mapBatched before a mapper with a checkpoint, and give the signal to the latter';

const SKIPPED =
  'A mapper with a checkpoint was subscribed again, but its shared source has gone on and would skip the unfinished inputs';

/** Notices when a run's inputs are not the whole log in its order, which is what a checkpoint relies on. */
export class SourceCheck {
  /** The emitter of the latest input that had one. */
  #source: PausableOutput | undefined;

  /** @param abandoned The emitters from which an earlier run with this checkpoint took inputs that it did not finish. */
  constructor(
    readonly pauser: SourcePauser,
    readonly abandoned: WeakSet<PausableOutput>,
  ) {}

  /** Called as an input arrives. It gives the error to stop with, if there is one. */
  fault(): Error | undefined {
    const source = currentCall.emitter ?? this.pauser.guess?.source;
    if (source === undefined) return undefined;
    if (source !== this.#source && this.abandoned.has((this.#source = source))) return markFinal(new Error(SKIPPED));
    // Results that only happen to lead to an input, as through a Subject, say nothing of its place in the log.
    return source.isOutOfOrder === true && source.receiver === this.pauser ? new TypeError(OUT_OF_ORDER) : undefined;
  }

  abandon(): void {
    if (this.#source) this.abandoned.add(this.#source);
  }
}
