import type { TaskContext } from '../attempt/context.js';
import type { Entry } from './entry.js';
import type { Intake } from './intake.js';
import type { Settings } from './options.js';
import type { Outlet } from './outlet.js';
import type { Run } from './run.js';

/** All that makes one mapper differ from another. Each subscription makes its own intake and outlet. */
export interface Plan<A> {
  /** Spelt as a method, so that a task may ask for the richer context that its options promise. */
  task(this: void, input: A, context: TaskContext): unknown;
  readonly settings: Settings<A>;
  readonly keyOf?: (input: A) => unknown;
  /** For mappers whose task is not simply called with one input. */
  readonly Entry?: new (run: Run<A>, input: A, index: number) => Entry<A>;
  intake(run: Run<A>): Intake<A>;
  outlet(run: Run<A>): Outlet<A>;
}
