import { currentCall } from '../flow/currentCall.js';
import type { Input } from './input.js';
import type { InputMeter } from './resultQueue.js';
import type { MapperRun } from './run.js';
import { LARGE, sizeOf } from './sizeOf.js';

/** How many inputs an ordered mapper may start for each slot, whatever their size and however slow its consumer is. */
export const WINDOW_PER_SLOT = 4;
/** The most inputs that a mapper keeps for each slot, unless the user allows more. */
export const MOST_PER_SLOT = 256;
/** About how many bytes the run's own records of one input take. */
const RECORD_SIZE = 250;

/**
 * Keeps slots from standing idle behind a slow input or key. A run whose `window` or `prefetch` is the default may go
 * beyond the usual amount of it, but only while its consumer has room and what it keeps is small.
 */
export class ReadAhead<A> {
  constructor(
    readonly run: MapperRun<A>,
    readonly prefetchGrows = run.plan.settings.prefetchGrows,
  ) {}

  /** Whether an ordered mapper may start more batches than usual. Small batches do not fill its window of inputs. */
  widens(): boolean {
    const { plan, slots, queue, results } = this.run;
    const hasRoom = results.size - queue.size < MOST_PER_SLOT * slots.limit;
    return plan.beyondWindow !== undefined && hasRoom && slots.taken < slots.limit && this.mayKeepMore();
  }

  /** Whether a full run should read on, because a slot is idle and no queued input's key has room. */
  needsOtherKey(): boolean {
    if (!this.prefetchGrows) return false;
    const { plan, slots, queue, results, pauser } = this.run;
    const { maxQueued, key } = plan.settings;
    // A source that cannot be paused is read anyway, so its backlog need not be measured.
    if (!currentCall.emitter && !pauser.isPausing && !pauser.guess) return false;
    // In a mapper with `key`, a new input may run in place of one that waits for a retry.
    if ((key ? slots.running : slots.taken) >= slots.limit) return false;
    const most = Math.min(MOST_PER_SLOT * slots.limit, results.ordered ? slots.window : Infinity);
    return results.size < most && slots.excess < maxQueued && queue.peek() === undefined && this.mayKeepMore();
  }

  mayKeepMore(): boolean {
    const { results, output, plan } = this.run;
    // An input that is read sooner may wait longer, and must not be rejected for that.
    return (
      plan.settings.maxWait === Infinity && !output.isPaused && (results.meter ??= new KeptSize(this.run)).bytes < LARGE
    );
  }
}

/** Adds up the sizes of a run's inputs and waiting results. That costs time, so it ends when the run has caught up. */
class KeptSize<A> implements InputMeter<A> {
  bytes = 0;
  readonly #bytesOf = new Map<Input<A>, number>();
  readonly #endsAt: number;

  constructor(readonly run: MapperRun<A>) {
    this.#endsAt = run.results.size >> 1;
    for (const input of run.results.toArray()) this.add(input, [input.value, input.result]);
  }

  add(input: Input<A>, value: unknown): void {
    const bytes = RECORD_SIZE + sizeOf(value);
    this.#bytesOf.set(input, (this.#bytesOf.get(input) ?? 0) + bytes);
    this.bytes += bytes;
  }

  remove(input: Input<A>): void {
    this.bytes -= this.#bytesOf.get(input) ?? 0;
    this.#bytesOf.delete(input);
    if (this.#bytesOf.size <= this.#endsAt) this.run.results.meter = undefined;
  }
}
