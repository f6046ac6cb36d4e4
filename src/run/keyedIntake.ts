import { byPriority, Heap } from '../queues/heap.js';
import { List } from '../queues/list.js';
import type { Place, Queue } from '../queues/queue.js';
import type { Entry } from './entry.js';
import type { Intake } from './intake.js';
import type { Run } from './run.js';

/** Per-key mappers read ahead by default, to find work for other keys while one is busy. */
export const KEYED_PREFETCH = 256;

/** One key's inputs. It exists only while one of them is queued or running. */
export class Line<A> {
  readonly queued = new List<Entry<A>>();
  started = 0;
  /** The input that started last, until it is released. `SerialIntake` does not keep it up. */
  latest: Entry<A> | undefined;
  priority = 0;
  turn: Place<Line<A>> | undefined;
}

/** Inputs start in order within their key, `perKey` at a time. Keys that have one to start take turns. */
export class KeyedIntake<A> implements Intake<A> {
  readonly #lines = new Map<unknown, Line<A>>();
  readonly #turns: Queue<Line<A>>;

  /** @param onJoin Called when an input has joined the end of its key's line. */
  constructor(
    readonly run: Run<A>,
    readonly perKey: number,
    readonly onJoin?: (line: Line<A>) => void,
  ) {
    this.#turns = typeof run.settings.priority === 'number' ? new List() : new Heap<Line<A>>(byPriority);
  }

  add(entry: Entry<A>): void {
    const line = this.lineFor(entry.key);
    entry.note = line.queued.push(entry);
    this.#review(entry.key, line);
    this.onJoin?.(line);
  }

  lineOf(key: unknown): Line<A> | undefined {
    return this.#lines.get(key);
  }

  peek(): Entry<A> | undefined {
    return this.#turns.peek()?.queued.peek();
  }

  remove(entry: Entry<A>): void {
    const line = this.#lines.get(entry.key)!;
    line.queued.remove(entry.note as Place<Entry<A>>);
    if (!entry.ended && !entry.riding) {
      line.started++;
      line.latest = entry;
      this.#endTurn(line);
    }
    this.#review(entry.key, line);
  }

  release(entry: Entry<A>): void {
    const line = this.#lines.get(entry.key)!;
    line.started--;
    if (line.latest === entry) line.latest = undefined;
    this.#review(entry.key, line);
  }

  protected lineFor(key: unknown): Line<A> {
    let line = this.#lines.get(key);
    if (!line) this.#lines.set(key, (line = new Line()));
    return line;
  }

  /** A line waits for a turn exactly while its first input could start, and at that input's priority. */
  #review(key: unknown, line: Line<A>): void {
    const next = line.started < this.perKey ? line.queued.peek() : undefined;
    if (next?.priority !== line.priority) this.#endTurn(line);
    if (next) {
      line.priority = next.priority;
      line.turn ??= this.#turns.push(line);
    } else if (line.started === 0) this.#lines.delete(key);
  }

  #endTurn(line: Line<A>): void {
    if (line.turn) this.#turns.remove(line.turn);
    line.turn = undefined;
  }
}

/** Where inputs of one key do nothing to each other but wait, one whose key has room need not queue. */
export class SerialIntake<A> extends KeyedIntake<A> {
  readonly direct = true;

  seize(entry: Entry<A>): boolean {
    const line = this.lineFor(entry.key);
    if (line.started >= this.perKey) return false;
    line.started++;
    return true;
  }
}
