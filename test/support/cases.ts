import { describe } from 'vitest';
import { mappers, type Mapper } from './mappers.js';
import { Run, type Case, type Plan } from './run.js';
import { sampleOf } from './sample.js';
import { sourceKinds } from './sources.js';
import { taskKinds } from './tasks.js';
import { runOut } from './time.js';

/** One combination of mapper, task and source, ready to be run. */
export function fixture(which: Case) {
  const start = (plan: Plan) => new Run(which, plan);
  const finish = async (plan: Plan) => {
    const run = start(plan);
    await runOut();
    return run;
  };
  return { ...which, start, finish };
}

export function forEachMapper(define: (mapper: Mapper) => void, among = mappers) {
  for (const mapper of among) describe(mapper.name, () => define(mapper));
}

export const allCases: Case[] = mappers.flatMap((mapper) =>
  taskKinds.flatMap((task) => sourceKinds.map((source) => ({ mapper, task, source }))),
);

/**
 * Defines a suite for each mapper, kind of task and kind of source; `only` narrows the kinds. Of the cases that are
 * left, `npm test` takes enough to have every pair.
 */
export function forEachCase(
  define: (which: ReturnType<typeof fixture>) => void,
  only: (which: Case) => boolean | undefined = () => true,
) {
  for (const which of sampleOf(allCases.filter(only))) {
    const title = `${which.mapper.name}, ${which.task.name} task, ${which.source.name} source`;
    describe(title, () => define(fixture(which)));
  }
}

/** For what only happens to a task that takes time. */
export const slowTasks = ({ task }: Case) => task.async;

/** For what only happens to a task that can outlive its abort. */
export const promiseTasks = ({ task }: Case) => task.name === 'promise';
