import type { Observable } from 'rxjs';
import type { MapOptions } from '../options.js';
import type { TaskError } from '../../results/types.js';

/**
 * The options of `createTaskList`, which mean what they do for a mapper.
 *
 * @example
 * const options: TaskListOptions<File> = { concurrency: 3, retry: 2 };
 */
export type TaskListOptions<A, E = unknown, Res = unknown> = Pick<
  MapOptions<A, E, Res>,
  'concurrency' | 'pool' | 'timeout' | 'retry' | 'priority'
>;

/**
 * One row of a {@link TaskList}, for an input `A` whose task gives values `V` and Lefts `E`. Its `state` says which of
 * `value` and `error` it has. `value` is the latest that the present attempt has given, so progress events show.
 *
 * @example
 * const label = (item: TaskListItem<File, string>) => (item.state === 'done' ? item.value : item.state);
 */
export type TaskListItem<A, V, E = never> = {
  readonly id: number;
  readonly input: A;
  /** How often the task has been called, since the item was added or `retry` was called for it. */
  readonly attempts: number;
} & (
  | { readonly state: 'queued'; readonly value?: undefined; readonly error?: undefined }
  | { readonly state: 'running' | 'cancelled'; readonly value?: V; readonly error?: undefined }
  | { readonly state: 'retrying' | 'failed'; readonly value?: V; readonly error: E | TaskError }
  | { readonly state: 'done'; readonly value: V; readonly error?: undefined }
);

/**
 * A queue of tasks for a screen to show. `createTaskList` makes one. Its members may be passed around on their own.
 *
 * @example
 * const addAll = (list: TaskList<File, string>, files: File[]) => files.map(list.add);
 */
export interface TaskList<A, V, E = never> {
  /**
   * The items in the order of adding: at once on subscribing, and after changes at most once a microtask. An item that
   * has not changed is the same object as before.
   */
  readonly items$: Observable<readonly TaskListItem<A, V, E>[]>;
  /** Queues an input, and gives its item's id. Throws if the list is closed. */
  readonly add: (input: A) => number;
  /** Takes an item out of the queue, or aborts its task. It stays in the list. Says whether it was still unfinished. */
  readonly cancel: (id: number) => boolean;
  /** Queues a failed or cancelled item again. It keeps its place in the list. Says whether there was such an item. */
  readonly retry: (id: number) => boolean;
  /** Cancels an item, and takes it out of the list. Says whether it was there. */
  readonly remove: (id: number) => boolean;
  /**
   * Cancels what is left, completes `items$`, and resolves when nothing runs. It waits at most 10 s for a promise that
   * ignores its signal.
   */
  readonly close: () => Promise<void>;
}
