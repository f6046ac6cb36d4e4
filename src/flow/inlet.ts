import { Allowance } from './allowance.js';
import type { Emitter, Receiver } from './marks.js';

/** What an inlet needs of the mapper, task or loop that it belongs to. */
export interface InletOwner {
  readonly clock: { now(): number };
  readonly sparesOthers?: boolean;
  /** How many more values it has than it wants. */
  backlog(): number;
  /** It has begun or ceased to hold anything. */
  onHolding?(holding: boolean): void;
}

/** The receiving end of backpressure: it puts holds on the emitters that fill it, and lifts them. */
export class Inlet implements Receiver {
  heldFromAfar: Emitter | undefined;
  /** The oldest hold, and any others. There is mostly just one, which comes and goes with every value. */
  #held: Emitter | undefined;
  readonly #alsoHeld: Emitter[] = [];
  /** It exists while there is a backlog. */
  #allowance: Allowance | undefined;
  #lifting = false;
  #closed = false;

  constructor(
    readonly owner: InletOwner,
    readonly outlet: Emitter | undefined = undefined,
    readonly outer: Receiver | undefined = undefined,
  ) {}

  get sparesOthers(): boolean {
    return this.owner.sparesOthers ?? false;
  }

  get holding(): boolean {
    return this.#held !== undefined;
  }

  /** A receiver must not stall a stranger that merely shares an event bus with it, nor anything it waits for. */
  mayHold(emitter: Emitter | undefined): emitter is Emitter {
    if (emitter === undefined || this.#closed) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.pulled && !spares(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /** A value has filled the owner. `emitter` is the one that was marked as it came, if any. */
  filledBy(emitter: Emitter | undefined): void {
    if (emitter !== undefined) this.#hold(emitter);
    else if (this.#allowance?.earn() && this.heldFromAfar) this.liftAll();
  }

  sawUnheld(emitter: Emitter): void {
    const backlog = this.owner.backlog();
    if (backlog <= 0) this.#allowance = undefined;
    else if ((this.#allowance ??= new Allowance(this.owner.clock)).spend(backlog) && this.#hold(emitter)) {
      this.heldFromAfar = emitter;
    }
  }

  /** Lifts the oldest hold, so that merged sources take turns. The emitter may go on before this returns. */
  #liftOne(): void {
    const oldest = this.#held;
    if (oldest === undefined) return;
    this.#held = this.#alsoHeld.length > 0 ? this.#alsoHeld.shift() : undefined;
    if (oldest === this.heldFromAfar) this.heldFromAfar = undefined;
    if (this.#held === undefined) this.owner.onHolding?.(false);
    oldest.lift(this);
  }

  /** Lifts holds until the owner is full again. A call from inside does nothing, so the stack stays flat. */
  liftUntil(owner: { isFull(): boolean }): void {
    if (this.#lifting) return;
    this.#lifting = true;
    while (this.#held !== undefined && !owner.isFull()) this.#liftOne();
    this.#lifting = false;
  }

  liftAll(): void {
    for (let count = this.#alsoHeld.length; count >= 0; count--) this.#liftOne();
  }

  /** Unsubscribe from the source first, or it will run on into nothing. */
  close(): void {
    this.#closed = true;
    this.liftAll();
  }

  #hold(emitter: Emitter): boolean {
    if (!this.mayHold(emitter) || (emitter.held && emitter.holders.includes(this))) return false;
    if (this.#held !== undefined) this.#alsoHeld.push(emitter);
    else {
      this.#held = emitter;
      this.owner.onHolding?.(true);
    }
    emitter.add(this);
    return true;
  }
}

function subscribedTo(receiver: Receiver, emitter: Emitter): boolean {
  let { subscriber } = emitter;
  while (subscriber !== receiver && subscriber !== undefined) subscriber = subscriber.outer;
  return subscriber === receiver;
}

/** A task that waits for its turn in `mapOrdered` must not stall a source that the task before it reads too. */
function spares(receiver: Receiver | undefined, emitter: Emitter): boolean {
  while (receiver && !receiver.sparesOthers) receiver = receiver.outer;
  return receiver !== undefined && !subscribedTo(receiver, emitter);
}

/** Whether `receiver` can make room only once `emitter` has emitted: a hold on it would close a cycle. */
function waitsFor({ outlet }: Receiver, emitter: Emitter): boolean {
  if (outlet === undefined) return false;
  return outlet === emitter || (outlet.held && anyWaitsFor(outlet.holders, emitter));
}

const anyWaitsFor = (holders: readonly Receiver[], emitter: Emitter): boolean =>
  holders.some((holder) => waitsFor(holder, emitter));
