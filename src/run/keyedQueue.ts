import { type Compare, type Sortable, type SortedQueue, sortedQueue } from '../queues/sortedQueue.js';
import type { Input } from './input.js';

export interface KeyRules<A> {
  keyOf(input: Input<A>): unknown;
  /** The order of the inputs of one key. By default, and in a tie, they go by arrival. */
  readonly withinKey?: Compare<Input<A>> | undefined;
  /** The order of the keys, by their first inputs. By default, and in a tie, they take turns. */
  readonly acrossKeys: Compare<Input<A>> | undefined;
  /** Whether the input's key has room. If not, the key is passed over until `wake` is called for it. */
  mayStart(input: Input<A>): boolean;
}

/** The queued inputs of one key. It exists only while it has any. */
interface KeyLine<A> extends Sortable<KeyLine<A>> {
  readonly inputs: SortedQueue<Input<A>>;
  /** Whether the line is among those that may have room. */
  isReady: boolean;
}

/**
 * A mapper's queue with a line of inputs for each key. `peek` gives the first input of a key that has room. A key
 * without room is set aside, so skipping it costs nothing.
 */
export class KeyedQueue<A> {
  readonly #lines = new Map<unknown, KeyLine<A>>();
  readonly #ready: SortedQueue<KeyLine<A>>;

  constructor(readonly rules: KeyRules<A>) {
    const { acrossKeys } = rules;
    this.#ready = sortedQueue(acrossKeys && ((a, b) => acrossKeys(a.inputs.peek()!, b.inputs.peek()!)));
  }

  /** The queued input that is next among those with the same key as `input`. */
  firstOfKey(input: Input<A>): Input<A> | undefined {
    return this.#lineOf(input)?.inputs.peek();
  }

  add(input: Input<A>): void {
    const { rules } = this;
    let line = this.#lineOf(input);
    if (line === undefined) {
      line = {
        inputs: sortedQueue(rules.withinKey),
        isReady: false,
        previous: undefined,
        next: undefined,
        heapEntry: undefined,
      };
      this.#lines.set(rules.keyOf(input), line);
    }
    line.inputs.push(input);
    if (line.inputs.peek() === input) this.#toBack(line);
  }

  peek(): Input<A> | undefined {
    for (let line; (line = this.#ready.peek()); this.#setAside(line)) {
      const input = line.inputs.peek()!;
      if (this.rules.mayStart(input)) return input;
    }
    return undefined;
  }

  /** A key goes to the back when its input starts. If that input is only dropped, the key's next takes over its place. */
  remove(input: Input<A>, starts: boolean): void {
    const { rules } = this;
    const line = this.#lineOf(input)!;
    const wasFirst = line.inputs.peek() === input;
    line.inputs.remove(input);
    const next = line.inputs.peek();
    if (next === undefined) {
      this.#setAside(line);
      this.#lines.delete(rules.keyOf(input));
    } else if (wasFirst && (starts || !line.isReady || rules.acrossKeys?.(input, next))) this.#toBack(line);
  }

  /** The key of this input may have room again. With `isNewTurn`, it goes behind the keys that are waiting in any case. */
  wake(input: Input<A>, isNewTurn = false): void {
    const line = this.#lineOf(input);
    if (line !== undefined && (isNewTurn || !line.isReady)) this.#toBack(line);
  }

  #lineOf(input: Input<A>): KeyLine<A> | undefined {
    return this.#lines.get(this.rules.keyOf(input));
  }

  #toBack(line: KeyLine<A>): void {
    this.#setAside(line);
    this.#ready.push(line);
    line.isReady = true;
  }

  #setAside(line: KeyLine<A>): void {
    if (line.isReady) this.#ready.remove(line);
    line.isReady = false;
  }
}
