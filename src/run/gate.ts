import { refuse } from '../options/check.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/** A pool, as one run sees it. The code is the pool's, so a bundle without a pool has none of it. */
export interface Gate {
  /** Whether the pool's queue is full. */
  readonly crowded: boolean;
  /** Takes a new input on the pool's books, or ends it. Throws for a bad `weight` or `cost`. */
  admit(entry: Entry<unknown>): void;
  /** Whether one of the inputs that have just arrived must make way, by the pool's `maxQueued`. */
  overflows(): boolean;
  /** Says which input would start next, if any. On `true` it must start at once; otherwise the run is drained later. */
  ask(entry: Entry<unknown> | undefined): boolean;
  /** Lets the pool act on the slots that the run has freed. */
  settle(): void;
  /** @param early Whether the subscriber left with work unfinished. */
  leave(early: boolean): void;
}

/** A mapper's subscription, as a pool sees it. */
export interface Rider {
  readonly run: Run<unknown>;
  stopReading(): void;
  stop(reason: unknown): void;
}

/** Gives `undefined` if the pool takes no more work. */
export type OpenGate = (rider: Rider) => Gate | undefined;

export const GATE = /* @__PURE__ */ Symbol.for('rxjs-sluice.gate');

export const gateOf = (name: string, pool: unknown): OpenGate =>
  (pool as { [GATE]?: OpenGate } | null)?.[GATE] ?? refuse(name, 'a pool from createPool', pool);
