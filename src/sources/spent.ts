import type { ResumableSource } from '../flow/currentCall.js';
import { markFinal } from '../results/errors.js';

/** What has become of something that can be read only once: a stream, or an iterator. */
interface History extends ResumableSource {
  hadValues: boolean;
  /** A reading came to its end, or was closed or failed before that. An iterator that goes on afterwards clears it. */
  ending: 'ended' | 'cut' | undefined;
  cause: unknown;
}

const histories = /* @__PURE__ */ new WeakMap<object, History>();

export function spentError(cause?: unknown): Error {
  const message =
    'The source of fromIterable can be read only once, and is spent. ' +
    'To read it again, pass a function that makes it: fromIterable(() => makeSource())';
  return markFinal(new Error(message, cause === undefined ? undefined : { cause }));
}

/** One reading of a stream or an iterator. It tells a true end from one that an earlier reading left behind. */
export class Reading {
  readonly history: History;
  readonly #endedBefore: boolean;
  readonly #cutBefore: boolean;
  #hadValues = false;

  constructor(subject: object) {
    const history = histories.get(subject) ?? { hadValues: false, ending: undefined, cause: undefined, resumptions: 0 };
    histories.set(subject, (this.history = history));
    this.#endedBefore = history.ending === 'ended' && history.hadValues;
    this.#cutBefore = history.ending === 'cut';
    if (history.hadValues && !history.ending) history.resumptions++;
  }

  /** Throws if the source has nothing more to give because of another reading. */
  checkNotSpent(): void {
    const { ending, cause } = this.history;
    if (ending === 'cut' || (ending === 'ended' && this.#endedBefore && !this.#hadValues)) throw spentError(cause);
  }

  firstValue(): void {
    if (this.#cutBefore) this.history.ending = undefined;
    this.#hadValues = this.history.hadValues = true;
  }

  end(): void {
    this.checkNotSpent();
    this.history.ending = 'ended';
  }

  cut(cause?: unknown): void {
    this.history.ending = 'cut';
    this.history.cause ??= cause;
  }
}
