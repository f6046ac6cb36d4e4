import { type Observable, Subject } from 'rxjs';
import { headOf, type LinkedObservable } from './pipes.js';

// Recognizes the groups that `groupBy` emits, and the windows that the `window` operators emit, by the shape of those
// Observables.

const isObservable = (value: unknown): value is LinkedObservable =>
  typeof value === 'object' && typeof (value as Observable<unknown> | null)?.subscribe === 'function';

export const isGroup = (head: object): boolean => Object.hasOwn(head, 'key');

/**
 * Gives the Subject behind an Observable that looks like a window: RxJS makes a window by calling `asObservable` on a
 * plain Subject.
 */
const windowBehind = ({ source }: LinkedObservable): object | undefined =>
  source?.constructor === Subject ? source : undefined;

export const isGroupOrWindow = (head: LinkedObservable): boolean => isGroup(head) || windowBehind(head) !== undefined;

/** Finds a group inside a small object or array, as made by `map((group) => ({ key: group.key, group }))`. */
function groupIn(input: object): object | undefined {
  const isSmall = Array.isArray(input) ? input.length < 5 : Object.getPrototypeOf(input) === Object.prototype;
  const members = isSmall ? Object.values(Object.getOwnPropertyDescriptors(input)) : [];
  return members
    .map(({ value }) => value as unknown)
    .filter(isObservable)
    .map(headOf)
    .find(isGroup);
}

/** Finds the groups and windows among one mapper's inputs. */
export class SubstreamDetector {
  hasSeenWindows = false;
  readonly #sightings = new WeakMap<object, number>();
  /**
   * True as long as every input has been an object with a group inside. A mapper's inputs are alike, so after the first
   * one without a group, no more are searched.
   */
  #wrapped = true;

  /** If the input is a group, gives the group. If it is a window, gives the Subject behind it. */
  find(input: object): object | undefined {
    if (isObservable(input)) return this.#behind(headOf(input));
    const group = this.#wrapped ? groupIn(input) : undefined;
    this.#wrapped = group !== undefined;
    return group;
  }

  /**
   * Whether this Subject has been found behind more than one input. Each window has a Subject of its own, so such a
   * Subject is an event bus and not a window.
   */
  isBus(subject: object): boolean {
    return this.#sightings.get(subject)! > 1;
  }

  #behind(head: LinkedObservable): object | undefined {
    if (isGroup(head)) return head;
    const subject = windowBehind(head);
    if (subject === undefined) return undefined;
    this.#sightings.set(subject, (this.#sightings.get(subject) ?? 0) + 1);
    this.hasSeenWindows = true;
    return this.isBus(subject) ? undefined : subject;
  }
}
