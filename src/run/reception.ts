import type { Left } from 'fp-ts/lib/Either.js';
import type { Emitter } from '../flow/marks.js';
import { valueFor } from '../options/check.js';
import { List } from '../queues/list.js';
import { left } from '../results/either.js';
import { thrown } from '../results/errors.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/** Asks what a new input's key, timeout and priority are, and starts it, queues it or fails it. */
export class Reception<A> {
  /** Whether anything but its own end can give a running task its result, from outside its scope. */
  readonly interruptible: boolean;
  /** Whether an input can start without being asked for a priority or a timeout, and without a pool's leave. */
  readonly #plain: boolean;
  /** A user's function that is asked about one input may send further ones, which must not overtake it. */
  #asking = false;
  readonly #behind = new List<[Entry<A>, Emitter | undefined]>();

  constructor(readonly run: Run<A>) {
    const { timeout, priority, pool, signal, deadline, onSettled } = run.settings;
    this.#plain = !!run.intake.direct && !pool && typeof timeout === 'number' && typeof priority === 'number';
    this.interruptible =
      !this.#plain || timeout !== Infinity || deadline < Infinity || !!(signal ?? onSettled ?? run.sink.failed);
  }

  /** @param nested Whether it came from inside the run's loop, which then has to start it. */
  take(entry: Entry<A>, emitter: Emitter | undefined, nested: boolean): void {
    if (this.#asking) return void this.#behind.push([entry, emitter]);
    this.#place(entry, emitter, nested);
    if (this.#behind.size > 0) this.#placeThoseBehind();
  }

  /** A Left from an earlier stage needs no task. */
  pass(entry: Entry<A>, result: Left<unknown>): void {
    entry.ended = true;
    entry.push(result);
    this.run.sink.passed?.(result.left);
  }

  #place(entry: Entry<A>, emitter: Emitter | undefined, mustQueue: boolean): void {
    const { stoppedBy, plan } = this.run;
    if (stoppedBy) entry.end(left(stoppedBy));
    else if (plan.keyOf) this.#identify(entry, plan.keyOf);
    if (entry.ended) return;
    if (mustQueue || this.#behind.size > 0 || !this.#startAtOnce(entry)) this.#enqueue(entry, emitter);
  }

  #placeThoseBehind(): void {
    const { maxWait } = this.run.settings;
    while (this.#behind.size > 0) {
      const [entry, emitter] = this.#behind.shift()!;
      entry.within(() => this.#place(entry, emitter, true));
      if (entry.queued && maxWait < Infinity) entry.limitWait(maxWait);
    }
  }

  #identify(entry: Entry<A>, keyOf: (input: A) => unknown): void {
    this.#asking = true;
    try {
      entry.key = keyOf(entry.input);
    } catch (cause) {
      entry.end(left(thrown(cause)));
    }
    this.#asking = false;
  }

  /** The usual case with a pausable source: nothing is queued and a slot is free, so there is no order to decide. */
  #startAtOnce(entry: Entry<A>): boolean {
    const { slots, outlet, intake, settings } = this.run;
    if (!this.#plain || !slots.vacant || !outlet.admits(entry) || intake.seize?.(entry) === false) return false;
    entry.timeout = settings.timeout as number;
    entry.start(slots.take(entry), true);
    return true;
  }

  #enqueue(entry: Entry<A>, emitter: Emitter | undefined): void {
    const { settings, gate, inlet, queued, intake } = this.run;
    if (settings.maxQueued < Infinity || gate) entry.pausable = inlet.mayHold(emitter);
    entry.queued = queued.push(entry);
    this.#asking = true;
    try {
      entry.timeout = valueFor(settings.timeout, entry.input);
      entry.priority = valueFor(settings.priority, entry.input);
      gate?.admit(entry as Entry<unknown>);
    } catch (cause) {
      entry.end(left(thrown(cause)));
    }
    this.#asking = false;
    if (entry.ended) return;
    entry.note = undefined;
    intake.add(entry);
  }
}
