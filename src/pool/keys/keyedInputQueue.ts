import type { Work } from '../../attempt/work.js';
import { Heap } from '../../queues/heap.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { InputOrder, KeyedQueue } from '../../run/poolConnection.js';
import type { KeyTicket } from './keyTicket.js';

/** A mapper's queued inputs that have one key. It exists only while it has any. */
interface KeyLine<I> {
  readonly inputs: Heap<I>;
  /** This object's entry in the queue's `#ready` heap. It has none while its first input waits for the key's limits. */
  ready: QueueEntry<KeyLine<I>> | undefined;
}

/**
 * The queue of a mapper that has `key`. It keeps a separate queue of inputs (a `KeyLine`) for each key, and `peek`
 * gives the first input of a key that has room. A key without room is set aside until `keyChanged` is called, so
 * skipping it costs nothing. In priority order, keys of equal priority take turns. In arrival order, the oldest input
 * that can start goes first.
 */
export class KeyedInputQueue<I extends Work> implements KeyedQueue<I> {
  readonly #lines = new Map<unknown, KeyLine<I>>();
  readonly #entries = new Map<I, QueueEntry<I>>();
  readonly #ready: Heap<KeyLine<I>>;
  readonly #compare: (a: I, b: I) => number;

  constructor(
    order: InputOrder,
    readonly ticketOf: (input: I) => KeyTicket | undefined,
  ) {
    this.#compare = order === 'arrival' ? (a, b) => a.index - b.index : (a, b) => b.terms.priority - a.terms.priority;
    this.#ready = new Heap((a, b) => this.#compare(a.inputs.peek()!, b.inputs.peek()!));
  }

  readonly add = (input: I): void => {
    const { key } = input.terms;
    const line = this.#lines.get(key) ?? { inputs: new Heap(this.#compare), ready: undefined };
    const first = line.inputs.peek();
    const goesFirst = first === undefined || this.#compare(input, first) < 0;
    if (goesFirst) this.#setAside(line);
    this.#lines.set(key, line);
    this.#entries.set(input, line.inputs.push(input));
    if (goesFirst) this.#makeReady(line);
  };

  readonly peek = (): I | undefined => {
    for (let line; (line = this.#ready.peek());) {
      const input = line.inputs.peek()!;
      if (this.ticketOf(input)?.admit() ?? true) return input;
      this.#setAside(line);
    }
    return undefined;
  };

  readonly remove = (input: I): void => {
    const line = this.#lines.get(input.terms.key)!;
    const wasFirst = line.inputs.peek() === input;
    if (wasFirst) this.#setAside(line);
    line.inputs.remove(this.#entries.get(input)!);
    this.#entries.delete(input);
    if (line.inputs.size === 0) this.#lines.delete(input.terms.key);
    else if (wasFirst) this.#makeReady(line);
  };

  /** The key of this input may have room again. */
  keyChanged(input: Work): void {
    const line = this.#lines.get(input.terms.key);
    if (line) this.#makeReady(line);
  }

  #makeReady(line: KeyLine<I>): void {
    line.ready ??= this.#ready.push(line);
  }

  /** Takes one key's inputs out of `#ready`. Call it before their first input changes, as that heap is sorted by it. */
  #setAside(line: KeyLine<I>): void {
    if (line.ready) this.#ready.remove(line.ready);
    line.ready = undefined;
  }
}
