import { createCheckpoint, fromIterable, mapBatched, mapConcurrent, mapOrdered, serialPerKey } from '../../index.js';
import { now } from '../support/time.js';

export const upTo = (length: number) => Array.from({ length }, (_, n) => n);

/** The mappers that take a checkpoint, each with a task for one input. */
export const mappers = {
  mapConcurrent: (task, options) => mapConcurrent(task, options),
  mapOrdered: (task, options) => mapOrdered(task, options),
  mapBatched: (task, options) =>
    mapBatched((inputs, context) => Promise.all(inputs.map((input) => task(input, context))), {
      size: 1,
      maxDelay: 0,
      ...options,
    }),
  serialPerKey: (task, options) => serialPerKey((input) => input, task, options),
};

/** A checkpoint that lists its saves, such as `'2 @10'`, before it calls `save`. */
export function recordSaves(options = {}, save = (_input): unknown => undefined) {
  const saves: string[] = [];
  const checkpoint = createCheckpoint((input) => {
    saves.push(`${String(input)} @${now()}`);
    return save(input);
  }, options);
  return { saves, checkpoint };
}

/** An endless log that counts what has been read from it. */
export function endlessLog() {
  const log = {
    read: 0,
    inputs$: fromIterable(function* () {
      for (;;) yield log.read++;
    }),
  };
  return log;
}
