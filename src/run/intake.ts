import { byPriority, Heap } from '../queues/heap.js';
import type { Place } from '../queues/queue.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/** The policy that says which queued input starts next. It keeps its own note on an entry in `entry.note`. */
export interface Intake<A> {
  /** Whether an input may skip it when nothing is queued. */
  readonly direct?: boolean;
  /** The input is about to skip it. It may refuse, or else counts the input as started. */
  seize?(entry: Entry<A>): boolean;
  /** How many of its inputs do not count toward `maxQueued`. */
  readonly exempt?: number;
  add(entry: Entry<A>): void;
  peek(): Entry<A> | undefined;
  /** The entry leaves the queue: to start, or because it has ended. */
  remove(entry: Entry<A>): void;
  /** An entry that started has ended, and nothing of it runs. */
  release(entry: Entry<A>): void;
}

const ignore = (): void => {};

export const inArrivalOrder = <A>({ queued }: Run<A>): Intake<A> => ({
  direct: true,
  add: ignore,
  peek: () => queued.peek(),
  remove: ignore,
  release: ignore,
});

export function inPriorityOrder<A>(run: Run<A>): Intake<A> {
  if (typeof run.settings.priority === 'number') return inArrivalOrder(run);
  const heap = new Heap<Entry<A>>(byPriority);
  return {
    add: (entry) => void (entry.note = heap.push(entry)),
    peek: () => heap.peek(),
    remove: (entry) => heap.remove(entry.note as Place<Entry<A>>),
    release: ignore,
  };
}
