import { keepScope, type TaskOptions, inScopeOf } from '../attempt/work.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import type { Emitter } from '../flow/currentCall.js';
import { valueFor } from '../options/check.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import { left } from '../results/either.js';
import { thrown } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import { extrasOf, type Input } from './input.js';
import type { RunParts } from './parts.js';
import type { RunSettings } from './plan.js';
import type { RunSlots } from './slots.js';
import type { TaskRunner } from './taskRunner.js';

const termsFor = <A>(settings: RunSettings<A>, value: A): TaskOptions => ({
  timeout: valueFor(settings.timeout, value),
  priority: valueFor(settings.priority, value),
  weight: valueFor(settings.weight, value),
  cost: valueFor(settings.cost, value),
  retry: settings.retry,
  hedge: settings.hedge,
  abandonAfter: settings.abandonAfter,
});

/** Asks what a new input's key and terms are, and starts it, queues it or fails it. */
export class InputIntake<A> {
  /** Those of every input, unless an option is a function. */
  readonly terms: TaskOptions;
  readonly #termsVary: boolean;
  /** A user's function that is asked about one input may send further ones, which must not overtake it. */
  #asking = false;
  readonly #behind = new FifoQueue<[Input<A>, Emitter | undefined]>();

  constructor(
    readonly parts: RunParts<A>,
    readonly slots: RunSlots<A>,
    readonly tasks: TaskRunner<A>,
    readonly run: { readonly stoppedBy: TaskError | undefined; readonly inlet: SourcePauser },
  ) {
    const { settings } = parts.plan;
    const { timeout, priority, weight, cost } = settings;
    this.#termsVary = [timeout, priority, weight, cost].some((option) => typeof option === 'function');
    const fixed = this.#termsVary ? { ...settings, timeout: 0, priority: 0, weight: 1, cost: 1 } : settings;
    this.terms = termsFor(fixed, undefined as A);
  }

  /** @param nested Whether it came from inside the run's loop, which then has to start it. */
  take(input: Input<A>, emitter: Emitter | undefined, nested: boolean): void {
    const feed = this.parts.substreams.of(input.value);
    if (feed !== undefined) extrasOf(input).substream = feed;
    this.tasks.settlements?.arrived(input);
    if (!this.#termsVary && this.parts.plan.keyOf === undefined) this.#place(input, emitter, nested);
    else if (this.#asking) this.#behind.push([input, emitter]);
    else {
      this.#askAndPlace(input, emitter, nested);
      while (this.#behind.size > 0) this.#placeNextBehind();
    }
  }

  /** Most inputs start before anything else happens, so this comes after the run has had its chance to start it. */
  waits(input: Input<A>): void {
    const { plan, substreams } = this.parts;
    if (plan.settings.maxWait < Infinity) this.tasks.supervisor.limitWait(input, plan.settings.maxWait);
    if (input.extras?.substream) substreams.lostValues.waits(input, input.extras.substream);
  }

  #placeNextBehind(): void {
    const [input, emitter] = this.#behind.shift()!;
    inScopeOf(input, () => this.#askAndPlace(input, emitter, true));
    if (input.state === 'queued') this.waits(input);
  }

  #askAndPlace(input: Input<A>, emitter: Emitter | undefined, mustQueue: boolean): void {
    if (this.run.stoppedBy === undefined) this.#ask(input);
    if (input.state !== 'ended') this.#place(input, emitter, mustQueue || this.#behind.size > 0);
  }

  #ask(input: Input<A>): void {
    const { keyOf, settings } = this.parts.plan;
    this.#asking = true;
    try {
      input.key = keyOf?.(input.value);
      if (this.#termsVary && input.state !== 'ended') input.terms = termsFor(settings, input.value);
    } catch (cause) {
      this.tasks.supervisor.end(input, left(thrown(cause)));
    }
    this.#asking = false;
  }

  #place(input: Input<A>, emitter: Emitter | undefined, mustQueue: boolean): void {
    const { pool, policy } = this.parts;
    const { stoppedBy } = this.run;
    if (stoppedBy !== undefined) return this.tasks.supervisor.end(input, left(stoppedBy));
    const maySkip = !mustQueue && pool === undefined && this.slots.isFreeFor(input);
    if (maySkip && policy.startsAtOnce?.(input) === true) this.tasks.start(input, undefined, true);
    else this.#enqueue(input, emitter);
  }

  #enqueue(input: Input<A>, emitter: Emitter | undefined): void {
    const { pool, queue, policy } = this.parts;
    const { supervisor } = this.tasks;
    keepScope(input);
    input.tracker = pool?.track(input);
    const refusal = pool?.refusal(input);
    if (refusal) return supervisor.end(input, left(refusal));
    if (policy.wants?.(input) === false) return supervisor.end(input, undefined);
    supervisor.queue(input);
    queue.add(input, queue.bounded && (input.extras?.added ?? this.run.inlet.mayPause(emitter)));
  }
}
