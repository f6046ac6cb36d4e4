import type { Either } from 'fp-ts/lib/Either.js';
import { isObservable, map, type Observable } from 'rxjs';
import type { TaskContext } from '../src/attempt/context.js';
import { callReturned, toPromise } from '../src/attempt/returned.js';
import { checkFunction } from '../src/options/check.js';
import { right } from '../src/results/either.js';
import { type ErrorOf, SKIP, type Skip, toOutcome, type ValueOf } from '../src/results/outcome.js';

/** The forms in which a task can return an outcome `T`: directly, or from an Observable, a promise or a function. */
type TaskReturning<T> = T | Observable<T> | Promise<T | Observable<T>> | (() => T | Promise<T>);

function pairWithInput(input: unknown, returned: unknown): unknown {
  const pair = (value: unknown): unknown => {
    const outcome = toOutcome(value);
    return outcome?._tag === 'Right' ? right({ input, value: outcome.right }) : (outcome ?? SKIP);
  };
  if (typeof (returned as PromiseLike<unknown> | null | undefined)?.then === 'function') {
    return toPromise(returned).then((value) => pairWithInput(input, value));
  }
  if (typeof returned === 'function') return () => pairWithInput(input, callReturned(returned as () => unknown));
  return isObservable(returned) ? returned.pipe(map(pair)) : pair(returned);
}

/**
 * Wraps a task so that each of its values comes out as `{ input, value }`, and so says which input it belongs to. It
 * works with any task, and leaves the task's Lefts and {@link SKIP} as they are.
 *
 * ```text
 * task    -a-b-|
 * result  -x-y-|     x = { input, value: a }
 * ```
 *
 * @example
 * ids$.pipe(mapConcurrent(withInput(loadUser)), rights()).subscribe(({ input, value }) => console.log(input, value));
 */
export function withInput<A, R, Context = TaskContext>(
  task: (input: A, context: Context) => R,
): (
  input: A,
  context: Context,
) => TaskReturning<
  | Either<
      ErrorOf<R>,
      {
        /** The input that the task was called with. */
        input: A;
        /** The value that the task gave for it. */
        value: ValueOf<R>;
      }
    >
  | Skip
> {
  checkFunction('task', task);
  const wrapped = (input: A, context: Context): never => pairWithInput(input, task(input, context)) as never;
  // A pool reports a running input by its task's name, so the wrapper takes that name.
  return Object.defineProperty(wrapped, 'name', { value: task.name });
}
