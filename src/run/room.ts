import type { Feeds } from '../flow/feeds.js';
import type { Gate } from './gate.js';
import type { Input } from './input.js';
import type { Output } from './output.js';
import type { Plan } from './plan.js';
import type { InputQueue } from './queue.js';
import type { Slots } from './slots.js';
import type { Tasks } from './tasks.js';

interface Counts<A> {
  readonly plan: Plan<A>;
  readonly queue: InputQueue<A>;
  readonly slots: Slots;
  readonly output: Output<A>;
  readonly tasks: Tasks<A>;
  readonly feeds: Feeds;
  readonly gate: Gate | undefined;
}

/** Reads a run's counts against its limits: what may start, and whether more should come. It changes nothing. */
export class Room<A> {
  constructor(readonly run: Counts<A>) {}

  /**
   * Whether a pausable source should wait. Stragglers do not make the run full: it reads on by one input, or it would
   * not learn that the source has ended.
   */
  get isFull(): boolean {
    const { plan, queue, output, slots, feeds, gate } = this.run;
    const { prefetch } = plan.settings;
    const { window } = slots;
    if (feeds.open) return false;
    if (output.size >= window + prefetch || (queue.size > 0 && gate?.crowded)) return true;
    if (queue.size < prefetch) return false;
    return queue.size > 0 || slots.active >= slots.limit || (window === Infinity && output.valve.held);
  }

  /** Whether it holds more than `maxQueued` allows. Followers count, and so do Lefts that wait for their turn. */
  get isOverfull(): boolean {
    return this.#excess() > this.run.plan.settings.maxQueued;
  }

  /** How many more inputs it has than a pausable source would have sent. */
  get backlog(): number {
    const backlog = this.#excess() - this.run.plan.settings.prefetch;
    return backlog > 0 && !this.run.feeds.open ? backlog : 0;
  }

  #excess(): number {
    const { queue, output, slots } = this.run;
    return Math.max(queue.size, output.size - slots.window) - queue.added;
  }

  /** Whether a new input need not queue: a slot is free, nothing waits for it, and the window allows it. */
  isFreeFor(input: Input<A>): boolean {
    const { slots, queue, tasks } = this.run;
    return slots.free && queue.size + tasks.retries.size === 0 && this.#inWindow(input);
  }

  /** The input that may start an attempt now. A retry goes first, except as a probe: inputs take turns at those. */
  nextToStart(): Input<A> | undefined {
    const { tasks, gate } = this.run;
    const retry = tasks.retries.size > 0 ? this.#nextRetry() : undefined;
    return retry && !gate?.probing ? retry : (this.#nextQueued() ?? retry);
  }

  #nextQueued(): Input<A> | undefined {
    const { slots, queue } = this.run;
    const input = slots.free && queue.size > 0 ? queue.policy.peek() : undefined;
    return input && this.#inWindow(input) ? input : undefined;
  }

  /** A retry has kept its slot, unless another of its attempts is in it. Two attempts of one key never overlap. */
  #nextRetry(): Input<A> | undefined {
    const { slots, plan, tasks } = this.run;
    const besideStraggler = slots.free && !plan.keyOf;
    return tasks.retries.find(({ live }) => live === 0 || besideStraggler);
  }

  #inWindow(input: Input<A>): boolean {
    const { output, queue, tasks, slots } = this.run;
    if (output.ordered) return output.ahead(input) < slots.window;
    return output.size - queue.size - tasks.followers - (input.state === 'new' ? 1 : 0) < slots.window;
  }
}
