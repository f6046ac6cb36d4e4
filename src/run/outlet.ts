import { List } from '../queues/list.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/** The policy that says whose result is emitted next, and how far work may run ahead of the output. */
export interface Outlet<A> {
  /** How many inputs may be started and not yet emitted. */
  readonly window: number;
  readonly ordered: boolean;
  /** Whether this entry, which has not started, lies within the window. */
  admits(entry: Entry<A>): boolean;
  /** The entry has one more result. */
  ready(entry: Entry<A>): void;
  /** The entry whose next result is to be emitted now. */
  take(): Entry<A> | undefined;
}

class AsFinished<A> implements Outlet<A> {
  readonly ordered = false;
  readonly #finished = new List<Entry<A>>();

  constructor(readonly run: Run<A>) {}

  get window(): number {
    return this.run.limit;
  }

  admits(entry: Entry<A>): boolean {
    const { accepted, queued, slots, limit } = this.run;
    return accepted.size - queued.size - slots.riding - (entry.queued ? 0 : 1) < limit;
  }

  ready(entry: Entry<A>): void {
    this.#finished.push(entry);
  }

  take(): Entry<A> | undefined {
    return this.#finished.shift();
  }
}

export const asFinished = <A>(run: Run<A>): Outlet<A> => new AsFinished(run);

/** By default the window is this many times the limit. */
const WINDOW_PER_SLOT = 4;

export class InInputOrder<A> implements Outlet<A> {
  readonly ordered = true;

  constructor(
    readonly run: Run<A>,
    readonly size: number | undefined,
  ) {}

  get window(): number {
    return this.size ?? WINDOW_PER_SLOT * this.run.limit;
  }

  admits(entry: Entry<A>): boolean {
    return entry.position - this.run.retired < this.window;
  }

  ready(): void {}

  take(): Entry<A> | undefined {
    const first = this.run.accepted.peek();
    return first?.result && first;
  }
}
