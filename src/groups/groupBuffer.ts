import { type Observable, Subject, type Subscription } from 'rxjs';
import { currentCall } from '../flow/currentCall.js';
import { MOST_GROWTH, warnOfGrowth } from '../flow/queueGrowthWarning.js';
import { SubscribeHook } from '../flow/subscribeHook.js';
import type { InputGroups } from './inputGroups.js';

/** True while a buffer subscribes to its group, so that it gets the group itself and not another buffer's values. */
let isRecording = false;

// A task may reach its group through a pipe or a wrapper that was made earlier, so it cannot be handed a stand-in.
const hook = /* @__PURE__ */ new SubscribeHook<GroupBuffer>((buffers, subscribe) => {
  const buffer = isRecording ? undefined : [...buffers].find(({ state }) => state === 'readable');
  return buffer ? buffer.read(subscribe) : subscribe();
});

/**
 * Keeps the values of a group or window from the moment that it reaches a mapper until its task subscribes to it. RxJS
 * would drop them. If the task may be retried, the values are kept for the retry too, as long as they are few.
 */
export class GroupBuffer {
  /** The group is `readable` from the start of an attempt until that has been given the values that were kept. */
  state: 'waiting' | 'readable' | 'read' | 'released' = 'waiting';
  /** Whether every value of the group so far is kept, so that a retry would miss none. */
  isWhole = true;
  #values: unknown[];
  readonly #live = new Subject<unknown>();
  readonly #recording: Subscription;
  /** What the latest attempt has subscribed to in place of the group, if values were waiting for it. */
  #replay: Subject<unknown> | undefined;
  #isReplayDue = false;
  #hasEnded = false;

  constructor(
    readonly group: Observable<unknown>,
    readonly owner: InputGroups,
  ) {
    // An earlier mapper may pass a group on without having read it.
    const buffers = hook.listenersOf(group);
    const earlier = [...buffers].find((buffer) => buffer.owner.mapper.output === currentCall.emitter);
    this.#values = earlier?.state === 'readable' ? [...earlier.#values] : [];
    buffers.add(this);
    const end = (): void => {
      this.#hasEnded = true;
      owner.open.delete(this);
    };
    this.#live.subscribe({ next: (value) => this.#keep(value), error: end, complete: end });
    isRecording = true;
    this.#recording = group.subscribe(this.#live);
    isRecording = false;
  }

  /** An attempt of the group's task starts. Returns whether the task may have to wait for more of the source. */
  start(): boolean {
    if (this.state === 'released') return false;
    this.state = 'readable';
    this.#replay = undefined;
    if (!this.#hasEnded) this.owner.open.add(this);
    return !this.#hasEnded;
  }

  /** The attempt has failed, and the task will be retried. */
  wait(): void {
    if (this.state !== 'released') this.state = 'waiting';
  }

  /** The values go out in a microtask, so that all subscriptions of this tick get them. Later ones get the group itself. */
  read(subscribe: (instead?: Observable<unknown>) => Subscription): Subscription {
    if (this.#values.length === 0) {
      this.state = 'read';
      return subscribe();
    }
    const subscription = subscribe((this.#replay ??= this.#startReplay()));
    subscription.add(() => this.#stopIfUnused());
    return subscription;
  }

  /** The input has ended. An unread group is kept until its result is out, because that may pass the group on. */
  end(isResultWaiting: boolean): void {
    this.owner.open.delete(this);
    if (this.state === 'read' || !isResultWaiting) this.release();
  }

  release(): void {
    this.state = 'released';
    this.owner.open.delete(this);
    hook.listenersOf(this.group).delete(this);
    this.#stopIfUnused();
  }

  #startReplay(): Subject<unknown> {
    const replay = new Subject<unknown>();
    this.#isReplayDue = true;
    this.owner.mapper.runtime.soon(() => {
      for (const value of this.#values) replay.next(value);
      if (this.state === 'readable' && this.#replay === replay) this.state = 'read';
      this.#isReplayDue = false;
      this.#live.subscribe(replay);
      this.#forgetIfRead();
    });
    return replay;
  }

  #keep(value: unknown): void {
    if (this.isWhole && this.#values.push(value) === MOST_GROWTH && this.state !== 'read') warnOfGrowth();
    this.#forgetIfRead();
  }

  #forgetIfRead(): void {
    const isNeeded =
      this.state === 'read' ? this.owner.mayRetry && this.#values.length <= MOST_GROWTH : this.state !== 'released';
    if (isNeeded || this.#isReplayDue || !this.isWhole) return;
    this.isWhole = false;
    this.#values = [];
  }

  /** A later stage may have been given the group, and still be reading it through this buffer. */
  #stopIfUnused(): void {
    if (this.state === 'released' && !this.#replay?.observed) this.#recording.unsubscribe();
  }
}
