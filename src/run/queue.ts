import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import type { Input } from './input.js';
import type { Policy } from './plan.js';

interface Arrival<A> {
  readonly input: Input<A>;
  /** Whether it need not overflow, mostly because its source can be paused. */
  spared: boolean;
}

/** The inputs that wait for their first attempt. The policy orders them; this counts them, and picks who overflows. */
export class InputQueue<A> {
  size = 0;
  /** How many of them tasks have added. Those do not count toward `maxQueued`. */
  added = 0;
  /** Kept only under a `maxQueued`. */
  readonly #arrivals = new List<Arrival<A>>();
  readonly #places = new Map<Input<A>, Place<Arrival<A>>>();

  constructor(
    readonly policy: Policy<A>,
    readonly bounded: boolean,
  ) {}

  /** The newest, unless it is spared. */
  get excess(): Input<A> | undefined {
    const newest = this.#arrivals.peekLast();
    return newest?.spared ? undefined : newest?.input;
  }

  /** The oldest that is not spared. */
  get oldestExcess(): Input<A> | undefined {
    return this.#arrivals.find(({ spared }) => !spared)?.input;
  }

  isSpared(input: Input<A>): boolean {
    return this.#places.get(input)?.value.spared ?? true;
  }

  spare(input: Input<A>): void {
    const place = this.#places.get(input);
    if (place) place.value.spared = true;
  }

  add(input: Input<A>, spared: boolean): void {
    this.size++;
    if (input.extras?.added) this.added++;
    if (this.bounded) this.#places.set(input, this.#arrivals.push({ input, spared }));
    this.policy.add(input);
  }

  remove(input: Input<A>, starts: boolean): void {
    this.size--;
    if (input.extras?.added) this.added--;
    if (this.bounded) {
      this.#arrivals.remove(this.#places.get(input)!);
      this.#places.delete(input);
    }
    this.policy.remove(input, starts);
  }
}
