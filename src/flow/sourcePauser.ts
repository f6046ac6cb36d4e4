import { StarvationGuard } from './starvationGuard.js';
import { QueueGrowthWarning } from './queueGrowthWarning.js';
import { IndirectPausePolicy, type QueueOwner } from './indirectPause.js';
import type { Emitter, Receiver } from './currentCall.js';

/** What a `SourcePauser` needs from its owner: the mapper, task or `for await` loop whose source it pauses. */
export interface PauserOwner extends QueueOwner {
  /** The first Observable of the pipe that is being read: `rows$` in `rows$.pipe(delay(5), mapConcurrent(save))`. */
  readonly head: object;
  /** `task`, `sparesOthers` and `protectsSource` are explained in `Receiver`. */
  readonly task?: object;
  readonly sparesOthers?: boolean;
  protectsSource?(): boolean;
  /**
   * Whether this mapper's source is shared, and has another subscriber that may be one of the mapper's own tasks, such
   * as one that awaits `firstValueFrom(source$)`. Such a task could not finish while the source is paused.
   */
  mayStarveTasks?(): boolean;
  /** Calls `action` in a microtask, or as a virtual scheduler's next action. */
  soon(action: () => void): void;
  /** Called when the pauser pauses its first source, and when it has resumed its last. */
  onPausingChange?(): void;
  /** Called when this mapper's shared source has gained a subscriber that may be one of the mapper's own tasks. */
  onUnknownSubscriber?(): void;
}

/**
 * The receiving end of backpressure: pauses and resumes the sources of one mapper, task or `for await` loop, which is
 * its owner. The owner calls `filledBy` when a value has left it with no room, and that pauses the emitter of the
 * value. The owner calls `resumeUntilFull` when it has made room.
 *
 * In `rows$.pipe(delay(5), mapConcurrent(save))`, a value arrives from a timer, with no emitter on the call stack. An
 * `IndirectPausePolicy` then decides whether to pause the pipe's first Observable, `rows$`, on a guess.
 *
 * Other installed versions of the library use the members of `Receiver`, so those cannot be renamed.
 */
export class SourcePauser implements Receiver {
  heldFromAfar: Emitter | undefined;
  /**
   * True if a `fromIterable` feeds this receiver through an operator that stores values, such as `delay`, or through
   * `share`. Unsubscribing may then miss values without closing that source early. It is false once a value has come
   * straight from such a source, and unset until either is known.
   */
  mayMissValues: boolean | undefined;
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
   * Whether pausing this emitter is safe. Two things must be true:
   *
   * 1. This receiver subscribed to the emitter, or else the emitter's values come from a pull source, such as
   *    `fromIterable`, that no other task needs. So in `clicks$.pipe(mapConcurrent(save)).subscribe(bus$)`, a slow
   *    mapper that merely listens to `bus$` cannot stall the saving.
   * 2. This receiver can make room without the emitter emitting. Otherwise the pause would be a deadlock, as in
   *    `subject.pipe(mapConcurrent(visit)).subscribe(subject)`, where the mapper would pause its own results.
   */
  mayPause(emitter: Emitter | undefined): emitter is Emitter {
    if (emitter === undefined || this.#closed) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.pulled && !isNeededByOthers(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /**
   * Called when a value has left the mapper, task or loop with no room. Usually this pauses the value's emitter at
   * once, if that is safe. There are two exceptions. If the mapper's own tasks may be reading the source,
   * `IndirectPausePolicy` decides when to pause it. And if other sources have crowded this one out, `StarvationGuard`
   * lets it send some more values first.
   *
   * @param emitter The emitter that was on the call stack as the value came, if any.
   */
  filledBy(emitter: Emitter | undefined): void {
    if (emitter === undefined) this.#arrivedWithoutEmitter();
    else if (this.owner.mayStarveTasks?.() === true) this.#pauseIndirectly(emitter);
    else if (this.#starvationGuard?.covers() !== true) this.#pause(emitter);
  }

  /**
   * Called when a source that this receiver subscribed to has emitted a value and was not paused for it. If operators
   * lie between them, the value may still be on its way, as in `rows$.pipe(delay(5), mapConcurrent(save))`. For the
   * pipe's first Observable, here `rows$`, `IndirectPausePolicy` then decides whether to pause it on a guess. For any
   * other source, this method only warns if the queue keeps growing.
   */
  sawUnheld(emitter: Emitter): void {
    if (emitter.finite) this.mayMissValues ??= true;
    if (emitter.route === 'direct' || this.owner.mayStarveTasks?.() === true) return;
    // Only the pipe's first Observable is paused on a guess. Any other emitter may be the argument of `takeUntil` or
    // `withLatestFrom`, or may be shared with other subscribers that a pause would delay.
    if (emitter.route === 'piped' && emitter.observable === this.owner.head) {
      this.heldFromAfar = emitter;
      this.#pauseIndirectly(emitter);
    } else this.#warnOfGrowth();
  }

  /** Call this whenever fewer values may be queued than before. A source that was paused on a guess may then resume. */
  backlogChanged(): void {
    this.#indirectPause?.backlogChanged(this.#otherPaused.length === 0);
  }

  /**
   * Resumes paused sources, one at a time, until `owner` is full again. A resumed source may emit at once, and so cause
   * a nested call of this method. That call does nothing, so the stack stays flat.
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
   * Called when the mapper's source has gained a subscriber that may be one of the mapper's own tasks. Such a task
   * could not finish during a pause, so paused sources are resumed if the owner allows it. A pause that
   * `IndirectPausePolicy` began is left in place, because the policy ends it if the tasks stall.
   */
  unknownSubscriberAdded(): void {
    if (this.owner.mayStarveTasks?.() && !this.#indirectPause?.isPausing) this.resumeAll();
    this.owner.onUnknownSubscriber?.();
  }

  /** Ends all pauses for good. Unsubscribe from the source first, or it will emit all that it has to nobody. */
  close(): void {
    this.#closed = true;
    this.resumeAll();
  }

  /**
   * Resumes the source that has been paused the longest, so that each of several merged sources gets to emit.
   *
   * This is often called from inside an operator that is not ready for a new value: `bufferTime` emits one buffer
   * before it opens the next, and a window completes before the next exists. Values that a source sent at that moment
   * would vanish. So if any operator lies between the source and this receiver, the source is resumed a microtask
   * later.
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
   * Handles a value that left no room and came with no emitter on the call stack, as from a Subject or a timer.
   *
   * If a source is paused on a guess, the value may show that the guess was wrong, so `IndirectPausePolicy` is told. If
   * a source is paused in the ordinary way, as `rows$` may be in `merge(rows$, clicks$)`, such values may take all the
   * room that comes free and keep it paused for ever. `StarvationGuard` detects that, and it is then resumed.
   */
  #arrivedWithoutEmitter(): void {
    if (this.#indirectPause?.isPausing) return this.#indirectPause.arrived();
    if (this.#oldestPaused === undefined) return;
    // Pausing the pipe's first Observable may itself cause these values: in `rows$.pipe(bufferTime(10))`, empty buffers
    // keep coming while `rows$` is paused.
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
 * Finds the nearest task that `receiver` runs inside, and whose values may have to wait for those of earlier tasks, as
 * in `mapOrdered`. Returns that task's receiver, which may be `receiver` itself.
 */
export const orderedTaskAround = (receiver: Receiver | undefined): Receiver | undefined =>
  receiver?.sparesOthers === false ? orderedTaskAround(receiver.outer) : receiver;

function subscribedTo(receiver: Receiver, emitter: Emitter): boolean {
  let { subscriber } = emitter;
  while (subscriber !== receiver && subscriber !== undefined) subscriber = subscriber.outer;
  return subscriber === receiver;
}

/**
 * Whether other tasks may need `emitter` to keep emitting, so that `receiver` must not pause it. There are two cases:
 *
 * 1. The receiver is inside a task of an ordered mapper, and that task did not subscribe to the emitter. An earlier
 *    task, which has to finish first, may be reading the same source.
 * 2. The emitter feeds a mapper whose tasks read its values as groups or windows, as in
 *    `rows$.pipe(windowTime(100), mapConcurrent(saveWindow))`, and that mapper has set `protectsSource`.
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
