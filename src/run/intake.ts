import { keepScope, type Terms, within } from '../attempt/work.js';
import type { Feeds } from '../flow/feeds.js';
import type { Inlet } from '../flow/inlet.js';
import type { Emitter } from '../flow/marks.js';
import { valueFor } from '../options/check.js';
import { List } from '../queues/list.js';
import { left } from '../results/either.js';
import { thrown } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { Gate } from './gate.js';
import { extrasOf, type Input } from './input.js';
import type { Plan, Policy, Settings } from './plan.js';
import type { InputQueue } from './queue.js';
import type { Room } from './room.js';
import type { Tasks } from './tasks.js';

/** A run, as its intake sees it. */
export interface Doorway<A> {
  readonly plan: Plan<A>;
  readonly policy: Policy<A>;
  readonly queue: InputQueue<A>;
  readonly tasks: Tasks<A>;
  readonly feeds: Feeds;
  readonly inlet: Inlet;
  readonly gate: Gate | undefined;
  readonly stoppedBy: TaskError | undefined;
  readonly room: Room<A>;
}

const termsFor = <A>(settings: Settings<A>, value: A): Terms => ({
  timeout: valueFor(settings.timeout, value),
  priority: valueFor(settings.priority, value),
  weight: valueFor(settings.weight, value),
  cost: valueFor(settings.cost, value),
  retry: settings.retry,
  hedge: settings.hedge,
  abandonAfter: settings.abandonAfter,
});

/** Asks what a new input's key and terms are, and starts it, queues it or fails it. */
export class Intake<A> {
  /** Those of every input, unless an option is a function. */
  readonly terms: Terms;
  readonly #termsVary: boolean;
  /** A user's function that is asked about one input may send further ones, which must not overtake it. */
  #asking = false;
  readonly #behind = new List<[Input<A>, Emitter | undefined]>();

  constructor(readonly run: Doorway<A>) {
    const { settings } = run.plan;
    const { timeout, priority, weight, cost } = settings;
    this.#termsVary = [timeout, priority, weight, cost].some((option) => typeof option === 'function');
    const fixed = this.#termsVary ? { ...settings, timeout: 0, priority: 0, weight: 1, cost: 1 } : settings;
    this.terms = termsFor(fixed, undefined as A);
  }

  /**
   * @param added Whether a task has added it.
   * @param nested Whether it came from inside the run's loop, which then has to start it.
   */
  take(input: Input<A>, emitter: Emitter | undefined, added: boolean, nested: boolean): void {
    const feed = this.run.feeds.of(input.value);
    if (feed) extrasOf(input).feed = feed;
    if (added) extrasOf(input).added = true;
    if (this.#asking) return void this.#behind.push([input, emitter]);
    this.#place(input, emitter, nested);
    if (this.#behind.size > 0) this.#placeThoseBehind();
  }

  /** Most inputs start before anything else happens, so this comes after the run has had its chance to start it. */
  limitWait(input: Input<A>): void {
    const { maxWait } = this.run.plan.settings;
    if (maxWait < Infinity && input.state === 'queued') this.run.tasks.supervisor.limitWait(input, maxWait);
  }

  #place(input: Input<A>, emitter: Emitter | undefined, mustQueue: boolean): void {
    const { stoppedBy, plan, policy, tasks, gate } = this.run;
    if (stoppedBy) return tasks.supervisor.end(input, left(stoppedBy));
    if (plan.keyOf || this.#termsVary) this.#ask(input);
    if (input.state === 'ended') return;
    const maySkip = !mustQueue && !gate && this.#behind.size === 0 && this.run.room.isFreeFor(input);
    if (maySkip && policy.seize?.(input)) tasks.start(input, undefined, true);
    else this.#enqueue(input, emitter);
  }

  #placeThoseBehind(): void {
    while (this.#behind.size > 0) {
      const [input, emitter] = this.#behind.shift()!;
      within(input, () => this.#place(input, emitter, true));
      this.limitWait(input);
    }
  }

  #ask(input: Input<A>): void {
    const { keyOf, settings } = this.run.plan;
    this.#asking = true;
    try {
      input.key = keyOf?.(input.value);
      if (this.#termsVary && input.state !== 'ended') input.terms = termsFor(settings, input.value);
    } catch (cause) {
      this.run.tasks.supervisor.end(input, left(thrown(cause)));
    }
    this.#asking = false;
  }

  #enqueue(input: Input<A>, emitter: Emitter | undefined): void {
    const { gate, inlet, queue, policy } = this.run;
    const { supervisor } = this.run.tasks;
    keepScope(input);
    input.tracker = gate?.track(input);
    const refusal = gate?.refusal(input);
    if (refusal) return supervisor.end(input, left(refusal));
    if (policy.wants?.(input) === false) return supervisor.end(input, undefined);
    supervisor.queue(input);
    queue.add(input, queue.bounded && (input.extras?.added ?? inlet.mayHold(emitter)));
  }
}
