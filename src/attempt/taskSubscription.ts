import { subscribingAs } from '../flow/currentCall.js';
import type { Outcome } from '../results/outcome.js';
import type { ValueConsumer } from './workOwner.js';
import type { Connection, SourceListener, Runtime } from './runtime.js';
import { inScopeOf, type Work } from './work.js';

/** The subscription to the Observable that a task returned. */
export class TaskSubscription {
  /** The last value that it gave. Its attempt writes this. */
  last: Outcome;
  #connection: Connection | undefined;
  #subscribed = false;
  #ending: { readonly outcome: Outcome } | undefined;

  /** @param ended Called once it has been ended, and its teardown has run. */
  constructor(
    readonly work: Work,
    readonly consumer: ValueConsumer | undefined,
    readonly ended: (outcome: Outcome) => void,
  ) {}

  subscribe(observable: object, runtime: Runtime, events: Omit<SourceListener<unknown>, 'open'>): void {
    const listener = { ...events, open: (connection: Connection) => (this.#connection = connection) };
    subscribingAs(this.consumer?.pauser, () => runtime.connect(observable, listener));
    this.#subscribed = true;
    this.#finish();
  }

  end(outcome: Outcome): void {
    if (this.#ending) return;
    this.#ending = { outcome };
    inScopeOf(this.work, () => {
      this.#connection!.unsubscribe();
      this.#finish();
    });
  }

  /** A teardown is known only once `subscribe` returns, and the slot is not free before it has run. */
  #finish(): void {
    if (!this.#ending || !this.#subscribed) return;
    const { outcome } = this.#ending;
    this.consumer?.pauser.close();
    this.ended(this.consumer ? outcome : (outcome ?? this.last));
  }
}
