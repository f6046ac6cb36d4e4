import type { Attempt } from '../attempt/attempt.js';
import type { TaskContext } from '../attempt/context.js';
import type { StopMode } from '../attempt/job.js';
import { subscribingAs } from '../flow/marks.js';
import type { ContextOf } from '../pool/types.js';
import { right } from '../results/either.js';
import type { TaskError } from '../results/types.js';
import { Entry } from './entry.js';
import { inPriorityOrder, type Intake } from './intake.js';
import type { Run } from './run.js';

/**
 * The context of a task of `expandUnique`.
 *
 * @example
 * const countDown = (n: number, { add }: ExpandContext<number>) => n > 0 && add(n - 1);
 */
export type ExpandContext<A, Res = never> = ContextOf<Res> & {
  /** Adds an input to the work, unless its key has been seen. It never waits and never overflows. */
  readonly add: (input: A) => void;
};

/** Lets each key in once, from the source or from a task. */
export class Frontier<A> implements Intake<A> {
  exempt = 0;
  /** Whether the entry that is being made comes from a task. */
  adding = false;
  readonly #seen = new Set<unknown>();
  readonly #order: Intake<A>;

  constructor(readonly run: Run<A>) {
    this.#order = inPriorityOrder(run);
  }

  readonly expand = (input: A): void => {
    if (this.run.closed || !this.#isNew(input)) return;
    this.adding = true;
    // Whatever is emitting just now is not this input's source, and must not be paused for it.
    subscribingAs(undefined, () => this.run.receive(right(input)));
  };

  add(entry: FrontierEntry<A>): void {
    if (entry.added) {
      entry.pausable = true;
      this.exempt++;
    } else if (this.#seen.has(entry.key)) {
      entry.note = null;
      return entry.end(undefined);
    }
    this.#seen.add(entry.key);
    this.#order.add(entry);
  }

  peek(): Entry<A> | undefined {
    return this.#order.peek();
  }

  remove(entry: FrontierEntry<A>): void {
    if (entry.added) this.exempt--;
    // An input that was rejected has not run, and may be sent again.
    if (entry.ended && !this.run.stoppedBy) this.#seen.delete(entry.key);
    this.#order.remove(entry);
  }

  release(): void {}

  forget(): void {
    this.#seen.clear();
  }

  #isNew(input: A): boolean {
    try {
      return this.#seen.size < this.#seen.add(this.run.plan.keyOf!(input)).size;
    } catch {
      // The run asks for the key again, and reports that as the input's failure.
      return true;
    }
  }
}

export class FrontierEntry<A> extends Entry<A> {
  readonly added: boolean;

  constructor(run: Run<A>, input: A, index: number) {
    super(run, input, index);
    const frontier = run.intake as Frontier<A>;
    this.added = frontier.adding;
    frontier.adding = false;
  }

  override cancel(error: TaskError, mode: StopMode): void {
    // A promise that never settles keeps the run alive after its subscriber has left.
    if (this.run.closed) (this.run.intake as Frontier<A>).forget();
    super.cancel(error, mode);
  }

  protected override invoke(context: TaskContext, attempt: Attempt): unknown {
    return super.invoke(Object.assign(context, { add: (this.run.intake as Frontier<A>).expand }), attempt);
  }
}
