import type { OperatorFunction } from 'rxjs';
import { latestPerKey, mapConcurrent, mapOrdered, type MapOptions, type TaskContext } from 'rxjs-sluice';

type Mapper = (
  task: (input: string, context: TaskContext) => unknown,
  options?: number | MapOptions<string>,
) => OperatorFunction<string, unknown>;

/** Every mapper under one signature. Each input is its own key, so none replaces another. */
export const mappers: [name: string, mapper: Mapper][] = [
  ['mapConcurrent', (task, options) => mapConcurrent(task, options)],
  ['mapOrdered', (task, options) => mapOrdered(task, options)],
  ['latestPerKey', (task, options) => latestPerKey((input: string) => input, task, options)],
];
