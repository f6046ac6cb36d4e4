import { List } from '../queues/list.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/** The policy that says whose result is emitted next, and how far work may run ahead of the output. */
export interface Outlet<A> {
  /** How many inputs may be started and not yet emitted. */
  window(): number;
  /** Whether this queued entry lies within the window. */
  admits(entry: Entry<A>): boolean;
  /** The entry has one more result. */
  ready(entry: Entry<A>): void;
  /** The entry whose next result is to be emitted now. */
  take(): Entry<A> | undefined;
}

export function asFinished<A>(run: Run<A>): Outlet<A> {
  const finished = new List<Entry<A>>();
  return {
    window: () => run.limit,
    admits: () => run.accepted.size - run.queued.size < run.limit,
    ready: (entry) => void finished.push(entry),
    take: () => finished.shift(),
  };
}

/** By default the window is this many times the limit. */
const WINDOW_PER_SLOT = 4;

export function inInputOrder<A>(run: Run<A>, size: number | undefined): Outlet<A> {
  const window = (): number => size ?? WINDOW_PER_SLOT * run.limit;
  return {
    window,
    admits: (entry) => entry.position - run.retired < window(),
    ready: () => {},
    take() {
      const first = run.accepted.peek();
      return first?.result && first;
    },
  };
}
