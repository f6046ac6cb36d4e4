import { isLeft, left } from 'fp-ts/lib/Either.js';
import { Subject, takeUntil, type Observable } from 'rxjs';
import type { AnyResult } from './mappers.js';
import { now } from './time.js';

/** The input a result is about. Test tasks give their input back. */
export const inputOf = (result: AnyResult) => (isLeft(result) ? result.left.input : result.right);

/** `'ok'`, or the tag of the failure's error. */
export const outcomeOf = (result: AnyResult) => (isLeft(result) ? (result.left.error as { _tag: string })._tag : 'ok');

/** A Left as an earlier stage would have sent it. */
export const earlierFailure = (input: number) =>
  left({ input, index: input, attempts: 1, error: { _tag: 'Earlier' } } as never);

/** What a subscriber saw, and when. */
export class Recording {
  readonly results: AnyResult[] = [];
  readonly times: number[] = [];
  state: 'open' | 'complete' | 'errored' | 'unsubscribed' = 'open';
  error: unknown;
  endedAt: number | undefined;
  readonly #leave$ = new Subject<void>();

  listen(results$: Observable<AnyResult>, onResult?: (result: AnyResult) => void) {
    results$.pipe(takeUntil(this.#leave$)).subscribe({
      next: (result) => {
        this.results.push(result);
        this.times.push(now());
        onResult?.(result);
      },
      error: (error: unknown) => {
        this.error = error;
        this.#end('errored');
      },
      complete: () => this.#end('complete'),
    });
    return this;
  }

  /** Works even before `listen` has returned. */
  unsubscribe() {
    this.#end('unsubscribed');
    this.#leave$.next();
  }

  get inputs() {
    return this.results.map(inputOf);
  }

  get failures() {
    return this.results.filter(isLeft).map((result) => result.left);
  }

  /** Such as `['1 ok', '0 TimedOut']`, in order of emission. */
  get outcomes() {
    return this.results.map((result) => `${String(inputOf(result))} ${outcomeOf(result)}`);
  }

  /** Such as `['1 ok @10', '0 TimedOut @50']`, in order of emission. */
  get timeline() {
    return this.outcomes.map((outcome, i) => `${outcome} @${this.times[i]}`);
  }

  #end(state: Recording['state']) {
    if (this.state !== 'open') return;
    this.state = state;
    this.endedAt = now();
  }
}

export const observe = (results$: Observable<AnyResult>, onResult?: (result: AnyResult) => void) =>
  new Recording().listen(results$, onResult);

const numerically = new Intl.Collator('en', { numeric: true });

/** For comparing results where no order is promised. */
export const sorted = <A>(items: readonly A[]) => [...items].sort((a, b) => numerically.compare(String(a), String(b)));
