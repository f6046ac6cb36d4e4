import type { Observable } from 'rxjs';
import type { MapOptions } from '../options.js';
import type { TaskError } from '../../results/types.js';

/**
 * The options of {@link createTaskList}, which mean the same as they do for a mapper.
 *
 * @example
 * const options: TaskListOptions<File> = { concurrency: 3, retry: 2 };
 */
export type TaskListOptions<A, E = unknown, Res = unknown> = Pick<
  MapOptions<A, E, Res>,
  'concurrency' | 'pool' | 'timeout' | 'retry' | 'priority'
>;

/**
 * One entry of a {@link TaskList}: an input, the state of its task, and its latest value or error. Checking `state`
 * narrows the types of `value` and `error`.
 *
 * @typeParam A The type of the input.
 * @typeParam V The type of the task's values.
 * @typeParam E The type of the errors that the task returns as Lefts.
 * @example
 * const label = (item: TaskListItem<File, string>) => (item.state === 'done' ? item.value : item.state);
 */
export type TaskListItem<A, V, E = never> = {
  /** The id that `add` returned. Pass it to `cancel`, `retry` or `remove`. */
  readonly id: number;
  /** The input that was added. */
  readonly input: A;
  /**
   * How many times the task has been called since the item was added, or since the list's `retry` was called for it.
   */
  readonly attempts: number;
} & (
  | {
      /** The item is waiting for a slot. */
      readonly state: 'queued';
      /** A queued item has no value. */
      readonly value?: undefined;
      /** A queued item has no error. */
      readonly error?: undefined;
    }
  | {
      /** The item is `'running'` while its task runs, and `'cancelled'` if it was cancelled before it ended. */
      readonly state: 'running' | 'cancelled';
      /**
       * The latest value that the task's Observable has given in this attempt, such as a progress event.
       *
       * Earlier values are not kept. To show progress from Angular's `HttpEvent`s, have the task filter for the
       * progress events, or `scan` them.
       */
      readonly value?: V;
      /** A running or cancelled item has no error. */
      readonly error?: undefined;
    }
  | {
      /**
       * An attempt has failed. The item is `'retrying'` if the `retry` option will try it again, and otherwise
       * `'failed'`.
       */
      readonly state: 'retrying' | 'failed';
      /** The latest value that the failed attempt gave, if it gave any. */
      readonly value?: V;
      /** What the attempt failed with: the value of the task's own Left, or a {@link TaskError}. */
      readonly error: E | TaskError;
    }
  | {
      /** The task has succeeded. */
      readonly state: 'done';
      /** The task's value, or the last one if it gave several. It is `undefined` if the task gave none. */
      readonly value: V;
      /** An item that has succeeded has no error. */
      readonly error?: undefined;
    }
);

/**
 * A queue of tasks that a user can watch and manage, made by {@link createTaskList}. Its functions do not use `this`,
 * so you can pass them around on their own.
 *
 * @example
 * const addAll = (list: TaskList<File, string>, files: File[]) => files.map(list.add);
 */
export interface TaskList<A, V, E = never> {
  /**
   * Emits all the items, in the order in which they were added. It emits at once when you subscribe, and after changes
   * at most once per microtask. A list of over 1,000 items gathers its changes for a millisecond per 1,000 items.
   *
   * An item that has not changed is the same object as before, so a view need not draw it again.
   */
  readonly items$: Observable<readonly TaskListItem<A, V, E>[]>;
  /** Queues an input, and returns the id of its item. It throws once the list is closed. */
  readonly add: (input: A) => number;
  /**
   * Takes an item out of the queue, or aborts its task. The item stays in the list as `'cancelled'`. It returns `false`
   * if the item has already ended or is not in the list.
   *
   * A promise cannot be stopped from outside, so have the task pass its `signal` on. A promise that runs on after
   * `cancel` keeps its slot for up to 10 seconds. If you `retry` the item meanwhile, it stays queued until then.
   */
  readonly cancel: (id: number) => boolean;
  /**
   * Queues a failed or cancelled item again. The item keeps its place in the list but starts afresh, so its `attempts`
   * counts from 0 again. It returns `false` for any other item, or if the list is closed.
   */
  readonly retry: (id: number) => boolean;
  /**
   * Takes an item out of the list, and cancels it if it has not ended. It returns `false` if the item was not in the
   * list.
   */
  readonly remove: (id: number) => boolean;
  /**
   * Cancels all unfinished items, completes `items$`, and resolves when no task is running. It waits at most 10 seconds
   * for a promise that ignores its signal.
   */
  readonly close: () => Promise<void>;
}
