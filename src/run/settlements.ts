import type { Runtime } from '../attempt/runtime.js';
import { callsOf } from '../attempt/work.js';
import { extrasOf, type Input } from './input.js';
import type { Settlement } from './plan.js';

/** Tells `onSettled` how each input ended. Only a run with that option has a reporter. */
export class SettlementReporter<A> {
  constructor(
    readonly onSettled: (settlement: Settlement<A>) => void,
    readonly runtime: Runtime,
  ) {}

  arrived(input: Input<A>): void {
    extrasOf(input).arrivedAt = this.runtime.clock.now();
  }

  started(input: Input<A>): void {
    extrasOf(input).startedAt ??= this.runtime.clock.now();
  }

  failed(input: Input<A>, error: unknown): void {
    extrasOf(input).failure ??= { error };
  }

  ended(work: Input<A>): void {
    const { value: input, index, extras = {} } = work;
    const attempts = callsOf(work);
    const now = this.runtime.clock.now();
    const { arrivedAt, startedAt = now, failure } = extras;
    // A Left from the source passes through without a task. It has no `arrivedAt`, and is not reported.
    if (arrivedAt === undefined) return;
    const settlement = { input, index, attempts, waited: startedAt - arrivedAt, duration: now - startedAt, ...failure };
    this.runtime.notify(this.onSettled, settlement);
  }
}
