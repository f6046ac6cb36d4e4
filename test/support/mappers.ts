import type { Either } from 'fp-ts/lib/Either.js';
import { defer, type Observable, type OperatorFunction } from 'rxjs';
import { createPool, latestPerKey, mapConcurrent, mapOrdered } from 'rxjs-sluice';
import type { Failure, MapOptions, TaskContext } from 'rxjs-sluice';

export type AnyResult = Either<Failure<unknown, unknown>, unknown>;

export interface Mapper {
  readonly name: string;
  /** Makes the operator. Tests send distinct inputs, so a keyed mapper can key them by themselves. */
  readonly create: <A>(
    task: (input: A, context: TaskContext) => unknown,
    options?: number | MapOptions<A>,
  ) => OperatorFunction<A | Either<never, A>, AnyResult>;
  /** Results come in input order, within the default window. */
  readonly ordered?: boolean;
  /** The default of `prefetch`, where it is not 0. */
  readonly prefetch?: number;
  /** Inputs it may hold on top of its window and `prefetch`. */
  readonly spare?: number;
}

const itself = <A>(input: A) => input;

/** A line here puts a mapper through the contract suite, the properties and the scenarios. */
// prettier-ignore
const alone: readonly Mapper[] = [
  { name: 'mapConcurrent', create: mapConcurrent },
  { name: 'mapOrdered', create: mapOrdered, ordered: true },
  { name: 'latestPerKey', create: (task, options) => latestPerKey(itself, task, options), prefetch: 256 },
];

/** The same mapper, with its concurrency moved to a pool that each subscription has to itself. */
const onPool = (mapper: Mapper): Mapper => ({
  ...mapper,
  name: `${mapper.name} on a pool`,
  create(task, options) {
    // Bad options are to fail now, and by the mapper's own checks.
    mapper.create(task, options);
    const { concurrency, ...rest } = typeof options === 'number' ? { concurrency: options } : (options ?? {});
    const make = () => mapper.create(task, { ...rest, pool: createPool({ concurrency, scheduler: rest.scheduler }) });
    return (source) => {
      const output = defer(() => source.pipe(make()));
      const join = (chain: unknown) => defer(() => (source.pipe(make()) as never as Joinable)[JOIN](chain));
      return Object.assign(output, { [JOIN]: join });
    };
  },
});

// `stopOnFirstError` knows a mapper's output by this mark, which `defer` would hide.
const JOIN = Symbol.for('rxjs-sluice.chain');
type Joinable = { [JOIN]: (chain: unknown) => Observable<AnyResult> };

export const mappers: readonly Mapper[] = [...alone, ...alone.map(onPool)];

/** How many inputs may be started and not yet emitted. */
export const windowOf = (mapper: Mapper, concurrency: number) => (mapper.ordered ? 4 * concurrency : concurrency);

/** How many inputs of a pausable source may be read and not yet emitted. */
export const capacityOf = (mapper: Mapper, concurrency: number, prefetch = mapper.prefetch ?? 0) =>
  windowOf(mapper, concurrency) + prefetch + (mapper.spare ?? 0);
