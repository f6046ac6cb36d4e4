import { FairShare } from './fairShare.js';
import { GrowthWarning } from './growthWarning.js';
import { IndirectPause, type QueueOwner } from './indirectPause.js';
import type { Emitter, Receiver } from './marks.js';

/** What an inlet needs of the mapper, task or loop that it belongs to. */
export interface InletOwner extends QueueOwner {
  /** The head of the pipe that it reads. */
  readonly head: object;
  readonly task?: object;
  readonly sparesOthers?: boolean;
  protectsSource?(): boolean;
  /** Whether its source has a subscriber that may be one of its own tasks, which a pause would starve. */
  isUnsure?(): boolean;
  /** Calls `action` once the code that is running has returned. */
  soon(action: () => void): void;
  /** It has begun or ceased to hold anything. */
  onHolding?(holding: boolean): void;
}

/** The receiving end of backpressure: it puts holds on the emitters that fill it, and lifts them. */
export class Inlet implements Receiver {
  heldFromAfar: Emitter | undefined;
  /** The oldest hold, and any others. There is mostly just one, which comes and goes with every value. */
  #held: Emitter | undefined;
  readonly #alsoHeld: Emitter[] = [];
  #indirect: IndirectPause | undefined;
  #share: FairShare | undefined;
  #growth: GrowthWarning | undefined;
  #lifting = false;
  #closed = false;

  constructor(
    readonly owner: InletOwner,
    readonly outlet: Emitter | undefined = undefined,
    readonly outer: Receiver | undefined = undefined,
  ) {}

  get task(): object | undefined {
    return this.owner.task;
  }

  get sparesOthers(): boolean {
    return this.owner.sparesOthers ?? false;
  }

  get protectsSource(): boolean {
    return this.owner.protectsSource?.() ?? false;
  }

  get waitsForTasks(): boolean {
    return this.owner.waitsForTasks?.() ?? false;
  }

  get holding(): boolean {
    return this.#held !== undefined;
  }

  /** A receiver must not stall a stranger that merely shares an event bus with it, nor anything it waits for. */
  mayHold(emitter: Emitter | undefined): emitter is Emitter {
    if (emitter === undefined || this.#closed) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.pulled && !isSpared(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /** A value has filled the owner. `emitter` is the one that was marked as it came, if any. */
  filledBy(emitter: Emitter | undefined): void {
    if (emitter === undefined) this.#arrivedUnmarked();
    else if (this.owner.isUnsure?.() === true) this.#holdIndirectly(emitter);
    else if (this.#share?.covers() !== true) this.#hold(emitter);
  }

  sawUnheld(emitter: Emitter): void {
    if (emitter.route === 'direct' || this.owner.isUnsure?.() === true) return;
    // Any other emitter may be a notifier or a side input, or may have other subscribers that a pause would delay.
    if (emitter.route === 'piped' && emitter.observable === this.owner.head) {
      this.heldFromAfar = emitter;
      this.#holdIndirectly(emitter);
    } else this.#warnOfGrowth();
  }

  /** Call this whenever the owner's backlog may have shrunk. */
  review(): void {
    this.#indirect?.review(this.#alsoHeld.length === 0);
  }

  /** Lifts holds until the owner is full again. A call from inside does nothing, so the stack stays flat. */
  liftUntil(owner: { isFull(): boolean }): void {
    if (this.#lifting) return;
    this.#lifting = true;
    this.review();
    if (this.#share !== undefined && !owner.isFull()) this.#share = undefined;
    while (this.#held !== undefined && !owner.isFull()) this.#liftOne();
    this.#lifting = false;
  }

  liftAll(): void {
    for (let count = this.#alsoHeld.length; count >= 0; count--) this.#liftOne();
  }

  /** A hold that was placed in good faith may now be starving a task. An indirect one has its own way out. */
  liftIfUnsure(): void {
    if (this.owner.isUnsure?.() && !this.#indirect?.isPausing) this.liftAll();
  }

  /** Unsubscribe from the source first, or it will run on into nothing. */
  close(): void {
    this.#closed = true;
    this.liftAll();
  }

  /**
   * Lifts the oldest hold, so that merged sources take turns.
   *
   * Room is often made from inside an operator's call: `bufferTime` emits one buffer before it opens the next, and a
   * window completes before the next exists. Values that a source sent at that moment would vanish. So an emitter with
   * any operator between it and this inlet stays paused until the running code has returned.
   */
  #liftOne(): void {
    const oldest = this.#held;
    if (oldest === undefined) return;
    this.#held = this.#alsoHeld.length > 0 ? this.#alsoHeld.shift() : undefined;
    if (this.#held === undefined) {
      this.#indirect?.resumed();
      this.owner.onHolding?.(false);
    }
    if (oldest.route === 'direct') oldest.lift(this);
    else this.#liftSoon(oldest);
  }

  /** Within `#liftOne`, this closure would cost every call an allocation. */
  #liftSoon(emitter: Emitter): void {
    this.owner.soon(() => emitter.lift(this));
  }

  #arrivedUnmarked(): void {
    if (this.#indirect?.isPausing) return this.#indirect.arrived();
    if (this.#held === undefined) return;
    const isHead = this.#held.observable === this.owner.head;
    if ((this.#share ??= new FairShare()).arrived(this.owner.backlog(), isHead)) this.liftAll();
  }

  #warnOfGrowth(): void {
    (this.#growth ??= new GrowthWarning()).sent(this.owner.backlog());
  }

  #holdIndirectly(emitter: Emitter): void {
    const indirect = (this.#indirect ??= new IndirectPause(this.owner, () => this.liftAll()));
    const backlog = this.owner.backlog();
    if (indirect.hasDoneHarm) this.#warnOfGrowth();
    if (indirect.sent(backlog) && this.#hold(emitter)) indirect.paused(backlog);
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

/** The task that a receiver works for, if that task may have to wait for its turn, as in `mapOrdered`. */
export const orderedTaskAround = (receiver: Receiver | undefined): Receiver | undefined =>
  receiver?.sparesOthers === false ? orderedTaskAround(receiver.outer) : receiver;

function subscribedTo(receiver: Receiver, emitter: Emitter): boolean {
  let { subscriber } = emitter;
  while (subscriber !== receiver && subscriber !== undefined) subscriber = subscriber.outer;
  return subscriber === receiver;
}

/**
 * A task that waits for its turn must not pause a source that it did not open: the task before it may read that too.
 */
function isSpared(receiver: Receiver, emitter: Emitter): boolean {
  const task = orderedTaskAround(receiver);
  return (task !== undefined && !subscribedTo(task, emitter)) || emitter.subscriber?.protectsSource === true;
}

/** Whether `receiver` can make room only once `emitter` has emitted: a hold on it would close a cycle. */
function waitsFor({ outlet }: Receiver, emitter: Emitter): boolean {
  if (outlet === undefined) return false;
  return outlet === emitter || (outlet.held && anyWaitsFor(outlet.holders, emitter));
}

const anyWaitsFor = (holders: readonly Receiver[], emitter: Emitter): boolean =>
  holders.some((holder) => waitsFor(holder, emitter));
