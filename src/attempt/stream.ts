import type { Inlet } from '../flow/inlet.js';
import { subscribingAs } from '../flow/marks.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { Connection, Runtime } from './runtime.js';
import { within, type Work } from './work.js';

/** Takes each value of a task's Observable, and may pause it. */
export interface Consumer {
  readonly inlet: Inlet;
  /** Must call `subscribe`. */
  open(observable: object, subscribe: () => void): void;
  next(value: AnyEither): void;
}

interface StreamEvents {
  next(value: unknown): void;
  error(cause: unknown): void;
  complete(): void;
  /** It has been ended, and its teardown has run. */
  ended(outcome: Outcome): void;
}

/** The subscription to the Observable that a task returned. */
export class Stream {
  #connection: Connection | undefined;
  #subscribed = false;
  #ending: { readonly outcome: Outcome } | undefined;

  constructor(
    readonly work: Work,
    readonly consumer: Consumer | undefined,
    readonly events: StreamEvents,
  ) {}

  subscribe(observable: object, runtime: Runtime): void {
    const listener = { ...this.events, open: (connection: Connection) => (this.#connection = connection) };
    const subscribe = (): void => subscribingAs(this.consumer?.inlet, () => runtime.connect(observable, listener));
    if (this.consumer) this.consumer.open(observable, subscribe);
    else subscribe();
    this.#subscribed = true;
    this.#finish();
  }

  end(outcome: Outcome): void {
    if (this.#ending) return;
    this.#ending = { outcome };
    within(this.work, () => {
      this.#connection!.unsubscribe();
      this.#finish();
    });
  }

  /** A teardown is known only once `subscribe` returns, and the slot is not free before it has run. */
  #finish(): void {
    if (!this.#ending || !this.#subscribed) return;
    this.consumer?.inlet.close();
    this.events.ended(this.#ending.outcome);
  }
}
