import type { WorkState } from '../attempt/work.js';
import { IntrusiveList, type Linked } from '../queues/intrusiveList.js';
import type { Input } from './input.js';
import type { QueuePolicy } from './plan.js';

interface Arrival<A> extends Linked<Arrival<A>> {
  readonly input: Input<A>;
  /** Whether it need not overflow, mostly because its source can be paused. */
  spared: boolean;
}

/** The inputs that wait. The policy orders those that have not started; this counts them, and picks who overflows. */
export class InputQueue<A> {
  /** How many wait for their first attempt, and how many of those were added by tasks, outside `maxQueued`. */
  size = 0;
  added = 0;
  /** How many have left it to follow the attempts of others, and have not ended. */
  followers = 0;
  /** Inputs whose backoff is over, or that want a second attempt. */
  readonly due = new IntrusiveList<Input<A>>();
  /** Kept only if it is `bounded` by a `maxQueued`. */
  readonly #arrivals = new IntrusiveList<Arrival<A>>();
  readonly #arrivalOf = new Map<Input<A>, Arrival<A>>();

  constructor(
    readonly policy: QueuePolicy<A>,
    readonly bounded: boolean,
  ) {}

  /** How many inputs wait for a slot. */
  get waiting(): number {
    return this.size + this.due.size;
  }

  /** The newest, unless it is spared. */
  get newestExcess(): Input<A> | undefined {
    const newest = this.#arrivals.last;
    return newest?.spared ? undefined : newest?.input;
  }

  /** The oldest that is not spared. */
  get oldestExcess(): Input<A> | undefined {
    return this.#arrivals.find(({ spared }) => !spared)?.input;
  }

  isSpared(input: Input<A>): boolean {
    return this.#arrivalOf.get(input)?.spared ?? true;
  }

  spare(input: Input<A>): void {
    const arrival = this.#arrivalOf.get(input);
    if (arrival) arrival.spared = true;
  }

  peek(): Input<A> | undefined {
    return this.size > 0 ? this.policy.peek() : undefined;
  }

  add(input: Input<A>, spared: boolean): void {
    this.size++;
    if (input.extras?.added) this.added++;
    if (this.bounded) {
      const arrival = { input, spared, previous: undefined, next: undefined };
      this.#arrivals.push(arrival);
      this.#arrivalOf.set(input, arrival);
    }
    this.policy.add(input);
  }

  remove(input: Input<A>, to: 'running' | 'following' | 'ended'): void {
    this.size--;
    if (input.extras?.added) this.added--;
    if (to === 'following') this.followers++;
    if (this.bounded) {
      this.#arrivals.remove(this.#arrivalOf.get(input)!);
      this.#arrivalOf.delete(input);
    }
    this.policy.remove(input, to === 'running');
  }

  /** An input that has started wants a slot for a further attempt, or wants it no more. */
  setDue(input: Input<A>, wanted: boolean): void {
    if (wanted) this.due.push(input);
    else this.due.remove(input);
  }

  /** An input has ended, that was in this state. */
  drop(input: Input<A>, from: WorkState): void {
    if (from === 'queued') this.remove(input, 'ended');
    else if (from === 'due') this.due.remove(input);
    else if (from === 'following') this.followers--;
  }
}
