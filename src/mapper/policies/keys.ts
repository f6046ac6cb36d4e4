import { Chain } from '../../queues/chain.js';
import { byPriority, Heap } from '../../queues/heap.js';
import { List } from '../../queues/list.js';
import type { Place, Queue } from '../../queues/queue.js';
import type { Input } from '../../run/input.js';
import type { Policy, Settings } from '../../run/plan.js';

/** Per-key mappers read ahead by default, to find work for other keys while one is busy. */
export const KEYED_PREFETCH = 256;

/** One key's inputs. It exists only while one of them is queued or running. */
interface Key<A> {
  readonly queued: Chain<Input<A>>;
  started: number;
  /** The input that started last, until it is released. */
  latest: Input<A> | undefined;
  priority: number;
  turn: Place<Key<A>> | undefined;
}

export interface KeyedPolicy<A> extends Policy<A> {
  readonly release: (input: Input<A>) => void;
  /** The oldest queued input with this one's key, and the one that started last. */
  readonly firstLike: (input: Input<A>) => Input<A> | undefined;
  readonly latestLike: (input: Input<A>) => Input<A> | undefined;
}

/** Inputs start in order within their key, `perKey` at a time. Keys that have one to start take turns. */
export function byKey<A>({ priority }: Settings<A>, perKey: number): KeyedPolicy<A> {
  const keys = new Map<unknown, Key<A>>();
  const turns: Queue<Key<A>> = typeof priority === 'number' ? new List() : new Heap<Key<A>>(byPriority);

  function keyOf(input: Input<A>): Key<A> {
    let key = keys.get(input.key);
    if (key === undefined) {
      key = { queued: new Chain(), started: 0, latest: undefined, priority: 0, turn: undefined };
      keys.set(input.key, key);
    }
    return key;
  }

  function start(input: Input<A>, key: Key<A>): void {
    key.started++;
    key.latest = input;
    endTurn(key);
  }

  /** A key waits for a turn exactly while its first input could start, and at that input's priority. */
  function review(input: Input<A>, key: Key<A>): void {
    const next = key.started < perKey ? key.queued.first : undefined;
    if (next?.terms.priority !== key.priority) endTurn(key);
    if (next !== undefined) {
      key.priority = next.terms.priority;
      key.turn ??= turns.push(key);
    } else if (key.started === 0) keys.delete(input.key);
  }

  function endTurn(key: Key<A>): void {
    if (key.turn !== undefined) turns.remove(key.turn);
    key.turn = undefined;
  }

  return {
    firstLike: ({ key }) => keys.get(key)?.queued.first,
    latestLike: ({ key }) => keys.get(key)?.latest,
    seize(input) {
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
export const oneByKey = <A>(settings: Settings<A>): KeyedPolicy<A> => ({ ...byKey(settings, 1), seize: undefined });
