import { StarvationGuard } from './starvationGuard.js';
import { QueueGrowthWarning } from './queueGrowthWarning.js';
import { IndirectPause, type QueueOwner } from './indirectPause.js';
import type { Emitter, Receiver } from './currentCall.js';

/** What an inlet needs of the mapper, task or loop that it belongs to. */
export interface PauserOwner extends QueueOwner {
  /** The head of the pipe that it reads. */
  readonly head: object;
  readonly task?: object;
  readonly sparesOthers?: boolean;
  protectsSource?(): boolean;
  /** Whether its source has a subscriber that may be one of its own tasks, which a pause would starve. */
  mayStarveTasks?(): boolean;
  /** Calls `action` once the code that is running has returned. */
  soon(action: () => void): void;
  /** It has begun or ceased to hold anything. */
  onPausing?(holding: boolean): void;
}

/** The receiving end of backpressure: it puts holds on the emitters that fill it, and lifts them. */
export class SourcePauser implements Receiver {
  heldFromAfar: Emitter | undefined;
  /** The oldest hold, and any others. There is mostly just one, which comes and goes with every value. */
  #oldestPaused: Emitter | undefined;
  readonly #otherPaused: Emitter[] = [];
  #indirectPause: IndirectPause | undefined;
  #starvationGuard: StarvationGuard | undefined;
  #growthWarning: QueueGrowthWarning | undefined;
  #isResuming = false;
  #closed = false;

  constructor(
    readonly owner: PauserOwner,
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

  get isPausing(): boolean {
    return this.#oldestPaused !== undefined;
  }

  /** A receiver must not stall a stranger that merely shares an event bus with it, nor anything it waits for. */
  mayPause(emitter: Emitter | undefined): emitter is Emitter {
    if (emitter === undefined || this.#closed) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.pulled && !isNeededByOthers(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /** A value has filled the owner. `emitter` is the one that was marked as it came, if any. */
  filledBy(emitter: Emitter | undefined): void {
    if (emitter === undefined) this.#arrivedWithoutEmitter();
    else if (this.owner.mayStarveTasks?.() === true) this.#pauseIndirectly(emitter);
    else if (this.#starvationGuard?.covers() !== true) this.#pause(emitter);
  }

  sawUnheld(emitter: Emitter): void {
    if (emitter.route === 'direct' || this.owner.mayStarveTasks?.() === true) return;
    // Any other emitter may be a notifier or a side input, or may have other subscribers that a pause would delay.
    if (emitter.route === 'piped' && emitter.observable === this.owner.head) {
      this.heldFromAfar = emitter;
      this.#pauseIndirectly(emitter);
    } else this.#warnOfGrowth();
  }

  /** Call this whenever the owner's backlog may have shrunk. */
  backlogChanged(): void {
    this.#indirectPause?.backlogChanged(this.#otherPaused.length === 0);
  }

  /** Lifts holds until the owner is full again. A call from inside does nothing, so the stack stays flat. */
  resumeUntilFull(owner: { isFull(): boolean }): void {
    if (this.#isResuming) return;
    this.#isResuming = true;
    this.backlogChanged();
    if (this.#starvationGuard !== undefined && !owner.isFull()) this.#starvationGuard = undefined;
    while (this.#oldestPaused !== undefined && !owner.isFull()) this.#resumeOldest();
    this.#isResuming = false;
  }

  resumeAll(): void {
    for (let count = this.#otherPaused.length; count >= 0; count--) this.#resumeOldest();
  }

  /** A hold that was placed in good faith may now be starving a task. An indirect one has its own way out. */
  resumeIfTasksMayStarve(): void {
    if (this.owner.mayStarveTasks?.() && !this.#indirectPause?.isPausing) this.resumeAll();
  }

  /** Unsubscribe from the source first, or it will run on into nothing. */
  close(): void {
    this.#closed = true;
    this.resumeAll();
  }

  /**
   * Lifts the oldest hold, so that merged sources take turns.
   *
   * Room is often made from inside an operator's call: `bufferTime` emits one buffer before it opens the next, and a
   * window completes before the next exists. Values that a source sent at that moment would vanish. So an emitter with
   * any operator between it and this inlet stays paused until the running code has returned.
   */
  #resumeOldest(): void {
    const oldest = this.#oldestPaused;
    if (oldest === undefined) return;
    this.#oldestPaused = this.#otherPaused.length > 0 ? this.#otherPaused.shift() : undefined;
    if (this.#oldestPaused === undefined) {
      this.#indirectPause?.resumed();
      this.owner.onPausing?.(false);
    }
    if (oldest.route === 'direct') oldest.lift(this);
    else this.#resumeSoon(oldest);
  }

  /** Within `#liftOne`, this closure would cost every call an allocation. */
  #resumeSoon(emitter: Emitter): void {
    this.owner.soon(() => emitter.lift(this));
  }

  #arrivedWithoutEmitter(): void {
    if (this.#indirectPause?.isPausing) return this.#indirectPause.arrived();
    if (this.#oldestPaused === undefined) return;
    const isHead = this.#oldestPaused.observable === this.owner.head;
    if ((this.#starvationGuard ??= new StarvationGuard()).arrived(this.owner.backlog(), isHead)) this.resumeAll();
  }

  #warnOfGrowth(): void {
    (this.#growthWarning ??= new QueueGrowthWarning()).sent(this.owner.backlog());
  }

  #pauseIndirectly(emitter: Emitter): void {
    const indirect = (this.#indirectPause ??= new IndirectPause(this.owner, () => this.resumeAll()));
    const backlog = this.owner.backlog();
    if (indirect.hasDoneHarm) this.#warnOfGrowth();
    if (indirect.sent(backlog) && this.#pause(emitter)) indirect.paused(backlog);
  }

  #pause(emitter: Emitter): boolean {
    if (!this.mayPause(emitter) || (emitter.held && emitter.holders.includes(this))) return false;
    if (this.#oldestPaused !== undefined) this.#otherPaused.push(emitter);
    else {
      this.#oldestPaused = emitter;
      this.owner.onPausing?.(true);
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
function isNeededByOthers(receiver: Receiver, emitter: Emitter): boolean {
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
