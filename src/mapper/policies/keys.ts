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

/** Inputs start in order within their key, `perKey` at a time. Keys that have one to start take turns. */
export class ByKey<A> implements Policy<A> {
  readonly #keys = new Map<unknown, Key<A>>();
  readonly #turns: Queue<Key<A>>;

  constructor(
    { priority }: Settings<A>,
    readonly perKey: number,
  ) {
    this.#turns = typeof priority === 'number' ? new List() : new Heap<Key<A>>(byPriority);
  }

  /** The oldest queued input with this one's key, and the one that started last. */
  firstLike({ key }: Input<A>): Input<A> | undefined {
    return this.#keys.get(key)?.queued.first;
  }

  latestLike({ key }: Input<A>): Input<A> | undefined {
    return this.#keys.get(key)?.latest;
  }

  seize(input: Input<A>): boolean {
    const key = this.#keyOf(input);
    if (key.started >= this.perKey) return false;
    key.started++;
    key.latest = input;
    return true;
  }

  add(input: Input<A>): void {
    const key = this.#keyOf(input);
    key.queued.push(input);
    this.#review(input, key);
  }

  peek(): Input<A> | undefined {
    return this.#turns.peek()?.queued.first;
  }

  remove(input: Input<A>, starts: boolean): void {
    const key = this.#keyOf(input);
    key.queued.remove(input);
    if (starts) {
      key.started++;
      key.latest = input;
      this.#endTurn(key);
    }
    this.#review(input, key);
  }

  release(input: Input<A>): void {
    const key = this.#keyOf(input);
    key.started--;
    if (key.latest === input) key.latest = undefined;
    this.#review(input, key);
  }

  #keyOf(input: Input<A>): Key<A> {
    let key = this.#keys.get(input.key);
    if (!key) {
      key = { queued: new Chain(), started: 0, latest: undefined, priority: 0, turn: undefined };
      this.#keys.set(input.key, key);
    }
    return key;
  }

  /** A key waits for a turn exactly while its first input could start, and at that input's priority. */
  #review(input: Input<A>, key: Key<A>): void {
    const next = key.started < this.perKey ? key.queued.first : undefined;
    if (next?.terms.priority !== key.priority) this.#endTurn(key);
    if (next) {
      key.priority = next.terms.priority;
      key.turn ??= this.#turns.push(key);
    } else if (key.started === 0) this.#keys.delete(input.key);
  }

  #endTurn(key: Key<A>): void {
    if (key.turn) this.#turns.remove(key.turn);
    key.turn = undefined;
  }
}

/** One at a time for each key, as a start for policies that do more. Every input passes through `add`. */
export const oneByKey = <A>(keys: ByKey<A>): Pick<Policy<A>, 'peek' | 'remove' | 'release'> => ({
  peek: () => keys.peek(),
  remove: (input, starts) => keys.remove(input, starts),
  release: (input) => keys.release(input),
});
