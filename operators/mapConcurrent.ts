import { inPriorityOrder } from '../src/mapper/policies/order.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, keyedSettingsOf, type MapConcurrentOptions } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * Runs a task for each input, a limited number at a time, and emits the results as they finish. Each result is an fp-ts
 * `Either`: a Right with the task's value, or a Left with a {@link Failure}. A failure does not end the stream.
 *
 * ```text
 * source  -a-b-c------|     concurrency 2; a takes 7 frames, b and c take 3
 * result  ------B-AC--|
 * ```
 *
 * Unlike `mergeMap`, it pauses a pausable source such as {@link fromIterable} while it is full: see
 * `docs/backpressure.md`.
 *
 * The task of this and every other mapper may return:
 *
 * - A plain value or `right(value)`, which gives one Right. An array, a string or a generator is one value, which
 *   {@link flatten} can read item by item.
 * - `left(e)`, which gives one Left. The failure's `error` is `e`, and keeps its type.
 * - {@link SKIP}, which gives no result.
 * - An Observable, each of whose values is treated as above. An empty one gives no result, and if it errors, a `Thrown`
 *   failure follows its values.
 * - A promise or other thenable. It is awaited, and its value is treated as if the task had returned it.
 * - A function, such as an fp-ts `TaskEither`. It is called with no argument, and what it returns is treated in the
 *   same way. A function that declares a parameter fails the input.
 *
 * If the task throws or its promise rejects, the input fails as `Thrown`. Eithers are recognised by their shape. To
 * emit an Either, a function or an Observable as it is, return it inside `right`.
 *
 * A Left from a task's Observable does not end the task, so an inner pipeline can pass on all its failures. With the
 * `retry` option it does end the attempt, so that the task can be tried again. An input is not retried once one of
 * its values has been emitted, because the retry would repeat that value.
 *
 * Mappers can be chained, because they accept Eithers as well as plain values. The task gets the value of a Right. A
 * Left passes through unchanged and takes no slot, so the failure types of the stages add up. `docs/results.md` shows
 * how to work with the results. A promise among the inputs is not awaited, but given to the task as it is.
 *
 * If the source errors, the mapper first finishes the inputs that it has accepted, and then passes the error on.
 * Unsubscribing aborts the running tasks and drops the queued inputs.
 *
 * @param task Does the work for one input. Its second argument is a {@link TaskContext}, which has an abort signal.
 * @param options The concurrency, or {@link MapConcurrentOptions}. The default concurrency is 8.
 * @example
 * ids$.pipe(
 *   mapConcurrent((id, { signal }) => fetch(`/users/${id}`, { signal }).then(ensureOk).then((reply) => reply.json()), {
 *     concurrency: 4,
 *     retry: 2,
 *   }),
 * );
 */
export function mapConcurrent<A, R, L = never, Res = never>(
  task: (input: A, context: MapperContext<NoInfer<Res>>) => R,
  options?: number | MapConcurrentOptions<A, NoInfer<ErrorOf<R>>, Res, NoInfer<L>>,
): MapperOperator<A, R, L> {
  const settings = keyedSettingsOf(asOptions(options, 'hedge', 'key', 'checkpoint'));
  return mapper({ task, settings, policy: inPriorityOrder });
}
