import { IntrusiveList, type Linked } from '../../queues/intrusiveList.js';
import { PriorityList } from '../../queues/priorityList.js';
import type { Input } from '../../run/input.js';
import type { QueuePolicy } from '../../run/plan.js';

/** Per-key mappers read ahead by default, to find work for other keys while one is busy. */
export const KEYED_PREFETCH = 256;

/** One key's inputs. It exists only while one of them is queued or running. */
interface Key<A> extends Linked<Key<A>> {
  readonly queued: IntrusiveList<Input<A>>;
  started: number;
  /** The input that started last, until it is released. */
  latest: Input<A> | undefined;
  /** The priority at which it waits for a turn, if it does. */
  turn: number | undefined;
}

export interface KeyedPolicy<A> extends QueuePolicy<A> {
  readonly release: (input: Input<A>) => void;
  /** The oldest queued input with this one's key, and the one that started last. */
  readonly firstLike: (input: Input<A>) => Input<A> | undefined;
  readonly latestLike: (input: Input<A>) => Input<A> | undefined;
}

/** Inputs start in order within their key, `perKey` at a time. Keys that have one to start take turns. */
export function byKey<A>(perKey: number): KeyedPolicy<A> {
  const keys = new Map<unknown, Key<A>>();
  const turns = new PriorityList<Key<A>>();

  function keyOf(input: Input<A>): Key<A> {
    let key = keys.get(input.key);
    if (key === undefined) {
      key = {
        queued: new IntrusiveList(),
        started: 0,
        latest: undefined,
        turn: undefined,
        previous: undefined,
        next: undefined,
      };
      keys.set(input.key, key);
    }
    return key;
  }

  function start(input: Input<A>, key: Key<A>): void {
    key.started++;
    key.latest = input;
    setTurn(key, undefined);
  }

  /** A key waits for a turn exactly while its first input could start, and at that input's priority. */
  function review(input: Input<A>, key: Key<A>): void {
    const next = key.started < perKey ? key.queued.first : undefined;
    setTurn(key, next?.terms.priority);
    if (next === undefined && key.started === 0) keys.delete(input.key);
  }

  function setTurn(key: Key<A>, priority: number | undefined): void {
    if (priority === key.turn) return;
    if (key.turn !== undefined) turns.remove(key, key.turn);
    if (priority !== undefined) turns.push(key, priority);
    key.turn = priority;
  }

  return {
    firstLike: ({ key }) => keys.get(key)?.queued.first,
    latestLike: ({ key }) => keys.get(key)?.latest,
    startsAtOnce(input) {
      const key = keyOf(input);
      if (key.started >= perKey) return false;
      start(input, key);
      return true;
    },
    add(input) {
      const key = keyOf(input);
      key.queued.push(input);
      review(input, key);
    },
    peek: () => turns.peek()?.queued.first,
    remove(input, starts) {
      const key = keyOf(input);
      key.queued.remove(input);
      if (starts) start(input, key);
      review(input, key);
    },
    release(input) {
      const key = keyOf(input);
      key.started--;
      if (key.latest === input) key.latest = undefined;
      review(input, key);
    },
  };
}

/** One at a time for each key, as a start for policies that do more. Every input passes through `add`. */
export const oneByKey = <A>(): KeyedPolicy<A> => ({ ...byKey<A>(1), startsAtOnce: undefined });
