import { StarvationGuard } from './starvationGuard.js';
import { QueueGrowthWarning } from './queueGrowthWarning.js';
import { IndirectPausePolicy, type QueueOwner } from './indirectPause.js';
import type { Emitter, Receiver } from './currentCall.js';

/** What a pauser needs of the mapper, task or `for await` loop that it belongs to. */
export interface PauserOwner extends QueueOwner {
  /** The first Observable of the pipe that the owner reads. */
  readonly head: object;
  /** `task`, `sparesOthers` and `protectsSource` are explained in `Receiver`. */
  readonly task?: object;
  readonly sparesOthers?: boolean;
  protectsSource?(): boolean;
  /**
   * Whether the owner's source has another subscriber that may be one of the owner's tasks. A pause would starve that
   * task.
   */
  mayStarveTasks?(): boolean;
  /** Calls `action` once the code that is running has returned. */
  soon(action: () => void): void;
  /** Called when the pauser pauses its first source, and when it has resumed its last. */
  onPausingChange?(): void;
}

/**
 * The receiving end of backpressure. Its owner calls `filledBy` when a value has left it with no room, and that pauses
 * the emitter of the value. The owner calls `resumeUntilFull` when it has made room.
 *
 * A value that comes by way of `delay` or its like has no emitter on the stack. For those, an `IndirectPausePolicy`
 * decides whether to pause the head of the pipe. The members of `Receiver` keep their names for other versions.
 */
export class SourcePauser implements Receiver {
  heldFromAfar: Emitter | undefined;
  /**
   * The emitter that has been paused the longest, and usually the only one. It is kept out of `#otherPaused` for speed,
   * because it may change with every value.
   */
  #oldestPaused: Emitter | undefined;
  readonly #otherPaused: Emitter[] = [];
  #indirectPause: IndirectPausePolicy | undefined;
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

  /**
   * Whether pausing this emitter is safe. This receiver must have subscribed to the emitter, or else the emitter's
   * values must come from a pull source that no other task needs. So an unrelated pipeline that merely shares an event
   * bus is never stalled. The pause must also not be a deadlock, as it is if this receiver can make room only after the
   * emitter has emitted.
   */
  mayPause(emitter: Emitter | undefined): emitter is Emitter {
    if (emitter === undefined || this.#closed) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.pulled && !isNeededByOthers(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /**
   * Called when a value has left the owner with no room. Usually this pauses the value's emitter at once, if that is
   * safe. If the owner's tasks may need the source, `IndirectPausePolicy` decides instead, and a source that was
   * starved may first send some more values.
   *
   * @param emitter The emitter that was on the stack as the value came, if any.
   */
  filledBy(emitter: Emitter | undefined): void {
    if (emitter === undefined) this.#arrivedWithoutEmitter();
    else if (this.owner.mayStarveTasks?.() === true) this.#pauseIndirectly(emitter);
    else if (this.#starvationGuard?.covers() !== true) this.#pause(emitter);
  }

  /**
   * Called when a source that this pauser subscribed to has emitted a value and was not paused for it. An operator such
   * as `delay` may deliver that value later. So this method considers an indirect pause if the source is the first
   * Observable of the owner's pipe, and otherwise only warns if the backlog keeps growing.
   */
  sawUnheld(emitter: Emitter): void {
    if (emitter.route === 'direct' || this.owner.mayStarveTasks?.() === true) return;
    // Only the first Observable of the pipe is paused indirectly. Any other emitter may be a notifier or a side input,
    // or may have other subscribers that a pause would delay.
    if (emitter.route === 'piped' && emitter.observable === this.owner.head) {
      this.heldFromAfar = emitter;
      this.#pauseIndirectly(emitter);
    } else this.#warnOfGrowth();
  }

  /** Call this whenever the owner's backlog may have shrunk. */
  backlogChanged(): void {
    this.#indirectPause?.backlogChanged(this.#otherPaused.length === 0);
  }

  /**
   * Resumes sources until the owner is full again. A resumed source may emit at once and so bring the owner back here.
   * That inner call does nothing, so the stack stays flat.
   */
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

  /**
   * Resumes all sources if the owner's source has a subscriber that may be one of the owner's tasks, which would need
   * the source to go on. An indirect pause is left in place, because it ends by itself if the tasks stall.
   */
  resumeIfTasksMayStarve(): void {
    if (this.owner.mayStarveTasks?.() && !this.#indirectPause?.isPausing) this.resumeAll();
  }

  /** Ends all pauses for good. Unsubscribe from the source first, or it will emit all that it has to nobody. */
  close(): void {
    this.#closed = true;
    this.resumeAll();
  }

  /**
   * Resumes the source that has waited longest, so that merged sources take turns.
   *
   * Room is often made from inside an operator's call: `bufferTime` emits one buffer before it opens the next, and a
   * window completes before the next exists. Values that a source sent at that moment would vanish. So an emitter with
   * any operator between it and this pauser stays paused until the running code has returned.
   */
  #resumeOldest(): void {
    const oldest = this.#oldestPaused;
    if (oldest === undefined) return;
    this.#oldestPaused = this.#otherPaused.length > 0 ? this.#otherPaused.shift() : undefined;
    if (this.#oldestPaused === undefined) {
      this.#indirectPause?.resumed();
      this.owner.onPausingChange?.();
    }
    if (oldest.route === 'direct') oldest.lift(this);
    else this.#resumeSoon(oldest);
  }

  /**
   * Resumes the emitter once the running code has returned. This is a separate method because a closure inside
   * `#resumeOldest` would add an allocation to each of its calls.
   */
  #resumeSoon(emitter: Emitter): void {
    this.owner.soon(() => emitter.lift(this));
  }

  /**
   * Handles a value that has filled the owner and came from a source that cannot be paused, such as a Subject or a
   * timer. During an indirect pause, such a value is a sign that the pause does not help. During an ordinary pause,
   * such values may take all the room that the owner makes. The `StarvationGuard` then has the paused sources resumed.
   */
  #arrivedWithoutEmitter(): void {
    if (this.#indirectPause?.isPausing) return this.#indirectPause.arrived();
    if (this.#oldestPaused === undefined) return;
    // Pausing the first Observable of the pipe may itself cause such values: a `bufferTime` behind it then emits empty
    // buffers.
    const isHead = this.#oldestPaused.observable === this.owner.head;
    if ((this.#starvationGuard ??= new StarvationGuard()).arrived(this.owner.backlog(), isHead)) this.resumeAll();
  }

  #warnOfGrowth(): void {
    (this.#growthWarning ??= new QueueGrowthWarning()).sent(this.owner.backlog());
  }

  #pauseIndirectly(emitter: Emitter): void {
    const indirect = (this.#indirectPause ??= new IndirectPausePolicy(this.owner, () => this.resumeAll()));
    const backlog = this.owner.backlog();
    if (indirect.hasDoneHarm) this.#warnOfGrowth();
    if (indirect.sent(backlog) && this.#pause(emitter)) indirect.paused(backlog);
  }

  /** Pauses the emitter if that is safe and this pauser has not yet done so. Says whether it did. */
  #pause(emitter: Emitter): boolean {
    if (!this.mayPause(emitter) || (emitter.held && emitter.holders.includes(this))) return false;
    if (this.#oldestPaused !== undefined) this.#otherPaused.push(emitter);
    else {
      this.#oldestPaused = emitter;
      this.owner.onPausingChange?.();
    }
    emitter.add(this);
    return true;
  }
}

/**
 * Finds the nearest task around a receiver whose values may have to wait for their turn, as in `mapOrdered`. Gives that
 * task's receiver, which may be the given one.
 */
export const orderedTaskAround = (receiver: Receiver | undefined): Receiver | undefined =>
  receiver?.sparesOthers === false ? orderedTaskAround(receiver.outer) : receiver;

function subscribedTo(receiver: Receiver, emitter: Emitter): boolean {
  let { subscriber } = emitter;
  while (subscriber !== receiver && subscriber !== undefined) subscriber = subscriber.outer;
  return subscriber === receiver;
}

/**
 * Whether other tasks may need this pull source to go on, so that the receiver must not pause it. There are two cases.
 * The receiver is in a task of an ordered mapper, and that task did not subscribe to the source, so an earlier task for
 * which it waits may be reading the source too. Or the source feeds a mapper whose tasks read it as groups or windows.
 */
function isNeededByOthers(receiver: Receiver, emitter: Emitter): boolean {
  const task = orderedTaskAround(receiver);
  return (task !== undefined && !subscribedTo(task, emitter)) || emitter.subscriber?.protectsSource === true;
}

/**
 * Whether a receiver can make room only once `emitter` has emitted, as when results are fed back into the source.
 * Pausing the emitter would then be a deadlock.
 */
function waitsFor({ outlet }: Receiver, emitter: Emitter): boolean {
  if (outlet === undefined) return false;
  return outlet === emitter || (outlet.held && anyWaitsFor(outlet.holders, emitter));
}

const anyWaitsFor = (receivers: readonly Receiver[], emitter: Emitter): boolean =>
  receivers.some((receiver) => waitsFor(receiver, emitter));
