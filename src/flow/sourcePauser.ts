import { DIRECT, PIPED } from './pipes.js';
import type { Clock } from '../time/clock.js';
import { GuessedPause } from './guessedPause.js';
import type { PausableOutput } from './pausableOutput.js';
import { QueueGrowthWarning } from './queueGrowthWarning.js';
import { StarvationGuard } from './starvationGuard.js';

/** The consumer in which a source's values queue up: a mapper, a task's subscription or a `for await` loop. */
export interface Consumer {
  /** `soon` calls an action in a microtask, or as a virtual scheduler's next action. */
  readonly runtime: { readonly clock: Clock; soon(action: () => void): void };
  /** The first Observable of the pipe that is being read: `rows$` in `rows$.pipe(delay(5), mapConcurrent(save))`. */
  readonly head?: object;
  /** The emitter through which the consumer passes its results on. While that is paused, its queue cannot shrink. */
  readonly output?: PausableOutput;
  /**
   * For a mapper, the receiver that subscribed to its results. For the last mapper in an Observable that a task
   * returned, that is the task's receiver.
   */
  readonly downstream?: SourcePauser | undefined;
  /** True if the consumer takes the values of an Observable that a task returned. */
  readonly isTask?: boolean;
  /** True inside a task whose values are emitted only after those of earlier tasks, as in `mapOrdered`. */
  readonly isOrderedTask?: boolean;
  isFull(): boolean;
  /** How many values are queued beyond those that the consumer reads ahead on purpose, as with `prefetch`. */
  backlog(): number;
  /** Whether the consumer rejects values when too many are queued (`maxQueued`), or one waits too long (`maxWait`). */
  rejects?(): boolean;
  /** Whether the consumer will have room as soon as a running task ends, its own or a later mapper's. */
  waitsForTasks?(): boolean;
  /** Whether a mapper's tasks may be reading its own source, through a group, a window or `share`. */
  tasksReadSource?(): boolean;
  /** Whether one of a mapper's tasks may be unable to end before another has. */
  tasksWaitForEachOther?(): boolean;
  /** Called when `isPausing` may have changed. */
  readonly onPausingChange?: (() => void) | undefined;
}

/**
 * The receiver: pauses and resumes the sources of one consumer, which is its owner. The owner calls `filledBy` when a
 * value has left it with no room, and `resumeUntilFull` when it has made room.
 */
export class SourcePauser {
  /** The emitters that were on the call stack when the owner got full, the one that was paused first at the front. */
  readonly paused: PausableOutput[] = [];
  /** Set once a source has sent a value that an operator may have stored. */
  guess: GuessedPause | undefined = undefined;
  /**
   * True if a `fromIterable` feeds the owner through an operator that stores values, such as `delay`, or through
   * `share`. Unsubscribing may then miss values without closing that source early. It is false once a value has come
   * straight from such a source, and unset until either is known.
   */
  mayMissValues: boolean | undefined = undefined;
  #starvationGuard: StarvationGuard | undefined;
  #growthWarning: QueueGrowthWarning | undefined;
  /** How many emitters are to be resumed in a microtask. */
  #resumingSoon = 0;
  #isResuming = false;
  #closed = false;

  constructor(readonly owner: Consumer) {}

  /** Whether a source that filled the owner has yet to go on. A pause on a guess does not count. */
  get hasUnreadSource(): boolean {
    return this.paused.length + this.#resumingSoon > 0;
  }

  get isPausing(): boolean {
    return this.paused.length > 0 || this.guess?.isPausing === true;
  }

  /**
   * Whether pausing this emitter is safe. Three things must be true:
   *
   * 1. None of the owner's tasks may be reading the source. Such a task could not end during the pause.
   * 2. This receiver subscribed to the emitter, or else the emitter's values come from a pull source, such as
   *    `fromIterable`, that no other task needs. So in `clicks$.pipe(mapConcurrent(save)).subscribe(bus$)`, a slow
   *    mapper that merely listens to `bus$` cannot stall the saving.
   * 3. The owner can make room without the emitter emitting. In `subject.pipe(mapConcurrent(visit)).subscribe(subject)`
   *    it cannot: the mapper would pause its own results.
   */
  mayPause(emitter: PausableOutput | undefined): boolean {
    if (emitter === undefined || this.#closed || this.owner.tasksReadSource?.() === true) return false;
    const isFair = subscribedTo(this, emitter) || (emitter.isPulled && !isNeededByOthers(this, emitter));
    return isFair && !waitsFor(this, emitter);
  }

  /** Pauses the emitter if that is safe and this receiver has not yet done so, and adds it to `list`. */
  pause(emitter: PausableOutput, list: PausableOutput[]): boolean {
    if ((emitter.isPaused && emitter.pausedBy.includes(this)) || !this.mayPause(emitter)) return false;
    list.push(emitter);
    this.owner.onPausingChange?.();
    emitter.pause(this);
    return true;
  }

  /**
   * Called when a value has left the owner with no room. It pauses the value's emitter. A value that has none, as from
   * a Subject or a timer, may instead show that a source is paused in vain.
   *
   * @param emitter The emitter that was on the call stack as the value came, if any.
   */
  filledBy(emitter: PausableOutput | undefined): void {
    const { owner, paused } = this;
    this.guess?.arrived(emitter);
    if (emitter !== undefined) {
      if (this.#starvationGuard?.covers() !== true && !this.pause(emitter, paused)) this.watchGrowth();
    } else if (paused.length > 0) {
      const guard = (this.#starvationGuard ??= new StarvationGuard());
      if (guard.arrived(owner.backlog(), paused[0]!.observable === owner.head)) this.resumeAll();
    }
  }

  /**
   * Called when a source that this receiver subscribed to through operators has sent a value, and was not paused for
   * it. An operator may have stored the value. Only a source that surely feeds the pipe may then be paused on a guess.
   * Any other may be the argument of `takeUntil` or `withLatestFrom`, or have other subscribers.
   */
  sentUnpaused(emitter: PausableOutput): void {
    if (emitter.isFinite) this.mayMissValues ??= true;
    const feedsPipe = emitter.opensInnerSources || (emitter.route === PIPED && emitter.observable === this.owner.head);
    if (feedsPipe) (this.guess ??= new GuessedPause(this)).sent(emitter);
    else this.watchGrowth();
  }

  /** Called for a value of a source that stays unpaused. `stored` is how many of its values operators may be keeping. */
  watchGrowth(stored = 0): void {
    (this.#growthWarning ??= new QueueGrowthWarning()).sent(this.owner.backlog() + stored);
  }

  /**
   * Resumes paused sources, oldest first, until the owner is full again. A source that was paused on a guess comes last,
   * when the others have had their turn. A resumed source may emit at once, and so cause a nested call of this method.
   * That call does nothing, so the stack stays flat.
   */
  resumeUntilFull(): void {
    if (this.#isResuming) return;
    const { owner, paused } = this;
    this.#isResuming = true;
    if (this.#starvationGuard !== undefined && !owner.isFull()) this.#starvationGuard = undefined;
    // Unlike `shift`, `pop` leaves the array its storage, which the next pause would have to allocate again.
    while (paused.length > 0 && !owner.isFull()) this.resume(paused.length > 1 ? paused.shift()! : paused.pop()!);
    this.#isResuming = false;
    this.guess?.review(!this.hasUnreadSource && !owner.isFull());
  }

  resumeAll(): void {
    if (this.paused.length > 0) for (const emitter of this.paused.splice(0)) this.resume(emitter);
    this.guess?.end();
  }

  /** Ends all pauses for good. Unsubscribe from the source first, or it will emit all that it has to nobody. */
  close(): void {
    this.#closed = true;
    this.resumeAll();
  }

  /**
   * Resumes an emitter that has been taken off its list.
   *
   * This is often called from inside an operator that is not ready for a new value: `bufferTime` emits one buffer
   * before it opens the next, and a value that came between the two would vanish. So unless the source's values go
   * straight to this very receiver, it is resumed a microtask later.
   */
  resume(emitter: PausableOutput): void {
    this.owner.onPausingChange?.();
    if (emitter.route === DIRECT && emitter.receiver === this) emitter.resume(this);
    else this.#resumeSoon(emitter);
  }

  /** This is a method of its own because a closure inside `resume` would add an allocation to each of its calls. */
  #resumeSoon(emitter: PausableOutput): void {
    this.#resumingSoon++;
    this.owner.runtime.soon(() => {
      this.#resumingSoon--;
      emitter.resume(this);
      if (this.guess?.isPausing) this.resumeUntilFull();
    });
  }
}

/** The receiver of a consumer that keeps no values, and so never pauses. */
export const neverFull = (runtime: Consumer['runtime']): SourcePauser =>
  new SourcePauser({ runtime, isFull: () => false, backlog: () => 0 });

/** The receiver of the nearest ordered task that `receiver` runs inside, which may be `receiver` itself. */
export const orderedTaskAround = (receiver: SourcePauser | undefined): SourcePauser | undefined =>
  receiver === undefined || receiver.owner.isOrderedTask ? receiver : orderedTaskAround(receiver.owner.downstream);

function subscribedTo(receiver: SourcePauser, emitter: PausableOutput): boolean {
  let subscriber = emitter.receiver;
  while (subscriber !== receiver && subscriber !== undefined) subscriber = subscriber.owner.downstream;
  return subscriber === receiver;
}

/**
 * Whether other tasks may need `emitter` to keep emitting, so that `receiver` must not pause it. There are two cases:
 *
 * 1. The receiver is inside a task of an ordered mapper, and that task did not subscribe to the emitter. An earlier
 *    task, which has to finish first, may be reading the same source.
 * 2. The emitter feeds a mapper whose tasks read it, as groups for instance, and wait for each other.
 */
function isNeededByOthers(receiver: SourcePauser, emitter: PausableOutput): boolean {
  const [task, mapper] = [orderedTaskAround(receiver), emitter.receiver?.owner];
  return (
    (task !== undefined && !subscribedTo(task, emitter)) ||
    !!(mapper?.tasksReadSource?.() && mapper.tasksWaitForEachOther?.())
  );
}

/** Whether a receiver can make room only once `emitter` has emitted, as when results are fed back into the source. */
function waitsFor({ owner: { output } }: SourcePauser, emitter: PausableOutput): boolean {
  return output !== undefined && (output === emitter || (output.isPaused && anyWaitsFor(output.pausedBy, emitter)));
}

const anyWaitsFor = (receivers: SourcePauser[], emitter: PausableOutput): boolean =>
  receivers.some((receiver) => waitsFor(receiver, emitter));
