import { noop, type Observable, Subject } from 'rxjs';
import { warn } from '../warnings/warn.js';
import { marks } from './marks.js';

/** The links that RxJS 7 leaves on an Observable. Where they are missing, nothing is taken for a feed. */
interface Piped {
  readonly subscribe?: unknown;
  readonly source?: Piped;
  readonly operator?: unknown;
  readonly isStopped?: boolean;
}

/** Something through which a task gets the values of its mapper's own source: a group, a window, or a `share`. */
export type Feed = Piped;

const PAUSABLE = /* @__PURE__ */ Symbol.for('rxjs-sluice.pausable');

export const markPausable = <T>(observable: T): T => Object.defineProperty(observable, PAUSABLE, { value: true });

const isObservable = (value: unknown): value is Piped =>
  typeof value === 'object' && typeof (value as Piped | null)?.subscribe === 'function';

const isGroup = (piped: Piped): boolean => Object.hasOwn(piped, 'key');

/** The start of a `pipe`. `asObservable` is no step of one. */
function headOf(piped: Piped): Piped {
  while (piped.operator && piped.source) piped = piped.source;
  return piped;
}

/** A group that was wrapped, as by `map((group) => ({ key: group.key, group }))`. */
function groupIn(input: object): Feed | undefined {
  const isSmall = Array.isArray(input) ? input.length < 5 : Object.getPrototypeOf(input) === Object.prototype;
  const members = isSmall ? Object.values(Object.getOwnPropertyDescriptors(input)) : [];
  return members
    .map(({ value }) => value as unknown)
    .filter(isObservable)
    .map(headOf)
    .find(isGroup);
}

/** Whether it keeps values for a late subscriber, as a group with a `ReplaySubject` for its connector does. */
function replays(feed: Feed): boolean {
  let replayed = false;
  (feed as Observable<unknown>).subscribe({ next: () => (replayed = true), error: noop }).unsubscribe();
  return replayed;
}

/** The feeds of one mapper's running tasks. While one is open, holding the source would starve them. */
export class Feeds {
  readonly #byTask = new Map<object, Feed>();
  /** A Subject that is behind two inputs is a bus, and no window. */
  readonly #sightings = new WeakMap<Piped, number>();
  readonly #head: Piped;
  /** Inputs are alike, so only while they hold groups is each looked into. */
  #wrapped = true;
  #judged = false;

  constructor(source: object) {
    this.#head = headOf(source);
  }

  get open(): boolean {
    return this.#byTask.size > 0 && this.#anyOpen();
  }

  /** The group or window that an input is. */
  of(input: unknown): Feed | undefined {
    return typeof input === 'object' && input !== null ? this.#lookInto(input) : undefined;
  }

  /** Calls `subscribe`, which subscribes to a task's Observable, and notes if that lives on the source. */
  watch(task: object, observable: object, subscribe: () => void): void {
    const head = headOf(observable);
    const { emitters } = marks;
    subscribe();
    // A cold source would have been opened anew.
    if (isGroup(head) || (head === this.#head && PAUSABLE in head && emitters === marks.emitters)) this.add(task, head);
  }

  add(task: object, feed: Feed): void {
    this.#byTask.set(task, feed);
  }

  delete(task: object): void {
    if (this.#byTask.size > 0) this.#byTask.delete(task);
  }

  /** An input with this feed has to wait. A group's first value follows at once, even if the source is held. */
  waits(feed: Feed, sourceIsHeld: boolean): void {
    if (this.#judged || (sourceIsHeld && !isGroup(feed))) return;
    this.#judged = true;
    void Promise.resolve().then(() => {
      if (replays(feed)) return;
      warn(
        'SLUICE_QUEUED_GROUP',
        'A group or window loses the values that come while it waits for a slot or a retry. ' +
          'Use serialPerKey in place of groupBy, and mapBatched in place of a window.',
      );
    });
  }

  #anyOpen(): boolean {
    for (const feed of this.#byTask.values()) if (!feed.isStopped && !(this.#sightings.get(feed)! > 1)) return true;
    return false;
  }

  #lookInto(input: object): Feed | undefined {
    if (isObservable(input)) return this.#behind(headOf(input));
    const group = this.#wrapped ? groupIn(input) : undefined;
    this.#wrapped = group !== undefined;
    return group;
  }

  #behind(head: Piped): Feed | undefined {
    if (isGroup(head)) return head;
    const subject = head.source;
    if (subject?.constructor !== Subject) return undefined;
    const sightings = (this.#sightings.get(subject) ?? 0) + 1;
    this.#sightings.set(subject, sightings);
    return sightings === 1 ? subject : undefined;
  }
}
