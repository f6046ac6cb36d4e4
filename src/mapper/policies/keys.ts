import { IntrusiveList, type Linked } from '../../queues/intrusiveList.js';
import { PriorityList } from '../../queues/priorityList.js';
import type { Input } from '../../run/input.js';
import type { QueuePolicy } from '../../run/plan.js';

/** The inputs of one key. It exists only while one of them is queued or running. */
interface KeyQueue<A> extends Linked<KeyQueue<A>> {
  readonly queued: IntrusiveList<Input<A>>;
  /** How many of the key's inputs have started, and have not yet ended or still have an attempt running. */
  started: number;
  /** The key's input that started last. It is cleared once that input has ended and none of its attempts is running. */
  latest: Input<A> | undefined;
  /** The priority with which the key is in the list of keys that are ready to start an input. Unset if it is not. */
  readyPriority: number | undefined;
}

export interface KeyedPolicy<A> extends QueuePolicy<A> {
  readonly release: (input: Input<A>) => void;
  /** The oldest queued input with the same key as `input`. */
  readonly firstQueuedOfKey: (input: Input<A>) => Input<A> | undefined;
  /**
   * The input with the same key as `input` that started last, unless it has ended and none of its attempts is running.
   */
  readonly lastStartedOfKey: (input: Input<A>) => Input<A> | undefined;
}

/**
 * A queue policy under which the inputs of each key start in order of arrival, with at most `perKey` running at a time.
 * Among keys whose next inputs have the same priority, starts go round-robin.
 */
export function byKey<A>(perKey: number): KeyedPolicy<A> {
  const keys = new Map<unknown, KeyQueue<A>>();
  const readyKeys = new PriorityList<KeyQueue<A>>();

  function queueOf(input: Input<A>): KeyQueue<A> {
    let key = keys.get(input.key);
    if (key === undefined) {
      key = {
        queued: new IntrusiveList(),
        started: 0,
        latest: undefined,
        readyPriority: undefined,
        previous: undefined,
        next: undefined,
      };
      keys.set(input.key, key);
    }
    return key;
  }

  function start(input: Input<A>, key: KeyQueue<A>): void {
    key.started++;
    key.latest = input;
    setReadyPriority(key, undefined);
  }

  /**
   * Lists a key as ready exactly while its first queued input could start, at that input's priority. Forgets a key that
   * has no inputs left.
   */
  function updateReadiness(input: Input<A>, key: KeyQueue<A>): void {
    const next = key.started < perKey ? key.queued.first : undefined;
    setReadyPriority(key, next?.terms.priority);
    if (next === undefined && key.started === 0) keys.delete(input.key);
  }

  function setReadyPriority(key: KeyQueue<A>, priority: number | undefined): void {
    if (priority === key.readyPriority) return;
    if (key.readyPriority !== undefined) readyKeys.remove(key, key.readyPriority);
    if (priority !== undefined) readyKeys.push(key, priority);
    key.readyPriority = priority;
  }

  return {
    firstQueuedOfKey: ({ key }) => keys.get(key)?.queued.first,
    lastStartedOfKey: ({ key }) => keys.get(key)?.latest,
    startsAtOnce(input) {
      const key = queueOf(input);
      if (key.started >= perKey) return false;
      start(input, key);
      return true;
    },
    add(input) {
      const key = queueOf(input);
      key.queued.push(input);
      updateReadiness(input, key);
    },
    peek: () => readyKeys.peek()?.queued.first,
    remove(input, starts) {
      const key = queueOf(input);
      key.queued.remove(input);
      if (starts) start(input, key);
      updateReadiness(input, key);
    },
    release(input) {
      const key = queueOf(input);
      key.started--;
      if (key.latest === input) key.latest = undefined;
      updateReadiness(input, key);
    },
  };
}

/**
 * Runs one input at a time for each key. It is a base for policies that must see every input in `add`, so no input
 * skips the queue.
 */
export const oneByKey = <A>(): KeyedPolicy<A> => ({ ...byKey<A>(1), startsAtOnce: undefined });
