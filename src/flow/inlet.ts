import type { Valve } from './valve.js';

/** The receiving end of backpressure: it puts holds on the emitters that fill it, and lifts them. */
export class Inlet {
  /** The oldest hold, and any others. There is mostly just one, which comes and goes with every value. */
  #held: Valve | undefined;
  readonly #alsoHeld: Valve[] = [];
  #closed = false;

  /**
   * @param outlet The valve through which this receiver passes values on: while that is held, it makes no room.
   * @param outer The receiver whose `subscribe` call led to this one's.
   */
  constructor(
    readonly outlet?: Valve,
    readonly outer?: Inlet,
  ) {}

  get holding(): boolean {
    return this.#held !== undefined;
  }

  /** A receiver must not stall a stranger that merely shares an event bus with it, nor anything it waits for. */
  mayHold(emitter: Valve | undefined): emitter is Valve {
    if (!emitter || this.#closed) return false;
    return (emitter.pulled || this.#subscribedTo(emitter)) && !waitsFor(this, emitter);
  }

  hold(emitter: Valve | undefined): void {
    if (!this.mayHold(emitter) || (emitter.held && emitter.holders.includes(this))) return;
    if (this.#held) this.#alsoHeld.push(emitter);
    else this.#held = emitter;
    emitter.add(this);
  }

  /** Lifts the oldest hold, so that merged sources take turns. The emitter may go on before this returns. */
  liftOne(): void {
    const oldest = this.#held;
    this.#held = this.#alsoHeld.length > 0 ? this.#alsoHeld.shift() : undefined;
    oldest?.lift(this);
  }

  liftAll(): void {
    for (let count = this.#alsoHeld.length; count >= 0; count--) this.liftOne();
  }

  /** Unsubscribe from the source first, or it will run on into nothing. */
  close(): void {
    this.#closed = true;
    this.liftAll();
  }

  #subscribedTo(emitter: Valve): boolean {
    let receiver = emitter.subscriber;
    while (receiver && receiver !== this) receiver = receiver.outer;
    return receiver === this;
  }
}

/** Whether `receiver` can make room only once `emitter` has emitted: a hold on it would close a cycle. */
function waitsFor({ outlet }: Inlet, emitter: Valve): boolean {
  if (!outlet) return false;
  return outlet === emitter || (outlet.held && anyWaitsFor(outlet.holders, emitter));
}

const anyWaitsFor = (holders: readonly Inlet[], emitter: Valve): boolean =>
  holders.some((holder) => waitsFor(holder, emitter));
