import fc from 'fast-check';
import { Subject } from 'rxjs';
import { vi } from 'vitest';
import { earlierFailure } from '../support/observe.js';
import type { Mapper } from '../support/mappers.js';
import { callbacks, Run } from '../support/run.js';
import { sourceKinds } from '../support/sources.js';
import { taskKinds, type Step, type TaskKind } from '../support/tasks.js';
import { now, runOut } from '../support/time.js';

const sometimes = <A>(value: fc.Arbitrary<A>) => fc.option(value, { nil: undefined, freq: 2 });
const upTo = (max: number) => fc.integer({ min: 0, max });

// Tasks take multiples of 10 ms and timeouts do not, so an attempt's fate is never a tie.
const step = fc.record({
  kind: fc.constantFrom(...taskKinds),
  takes: fc.constantFrom(10, 10, 20, 30, 80),
  ends: fc.constantFrom('ok', 'ok', 'ok', 'left', 'throw', 'skip'),
  stubborn: fc.boolean(),
});

const disturbance = fc.record({
  action: fc.constantFrom('emit', 'emit', 'emit', 'stop', 'unsubscribe'),
  /** From a timer at `10 × n` ms, or from inside the nth call of a callback. */
  from: fc.constantFrom('timer', ...callbacks),
  n: upTo(8),
});

const always = {
  source: fc.constantFrom(...sourceKinds),
  /** For each input, a step for each attempt; or `undefined` for a Left that passes through. */
  inputs: fc.array(fc.option(fc.array(step, { minLength: 3, maxLength: 3 }), { nil: undefined, freq: 8 }), {
    maxLength: 16,
    size: 'max',
  }),
  concurrency: fc.integer({ min: 1, max: 4 }),
  prefetch: fc.constantFrom(0, 1, 3),
  timeout: sometimes(fc.constantFrom(15, 25)),
  retries: sometimes(upTo(2)),
  abandonAfter: fc.constantFrom(0, 20, Infinity),
};

/** Tasks fail, time out and are retried, but every input gets its turn. */
export const calmScripts = fc.record(always);

/** Inputs are also refused, and the mapper is fed, stopped and left, from timers and callbacks. */
export const wildScripts = fc.record({
  ...always,
  maxQueued: sometimes(upTo(6)),
  overflow: fc.constantFrom('reject', 'drop-oldest'),
  maxWait: sometimes(fc.constantFrom(10, 45)),
  deadline: sometimes(fc.constantFrom(10, 55, 150)),
  whenStopped: fc.constantFrom('abort', 'abort-and-wait', 'finish'),
  disturbances: fc.array(disturbance, { maxLength: 4 }),
});

type ValueOf<Arbitrary> = Arbitrary extends fc.Arbitrary<infer A> ? A : never;
export type Script = ValueOf<typeof calmScripts> & Partial<ValueOf<typeof wildScripts>>;
export type ScriptedStep = Step & { readonly kind: TaskKind };

/** Inputs that a disturbance emitted have no steps of their own, and succeed. */
export const stepOf = (script: Script, input: number, attempt: number): ScriptedStep =>
  script.inputs[input]?.[attempt - 1] ?? { kind: taskKinds[input % taskKinds.length]! };

const scripted: TaskKind = {
  name: 'scripted',
  perform: (input, step, ...rest) => (step as ScriptedStep).kind.perform(input, step, ...rest),
};

/** Plays a script to its end. */
export async function play(mapper: Mapper, script: Script) {
  vi.useFakeTimers();
  const { source, inputs, retries, disturbances = [], ...options } = script;
  const controller = new AbortController();
  const extra$ = new Subject<number>();
  const calls = new Map<string, number>();
  let nextInput = inputs.length;
  /** When the mapper was first stopped or left, and how far it had got. */
  let halt: { at: number; attempts: number; accepted: number } | undefined;

  function disturb(from: string, run: Run) {
    const n = calls.get(from) ?? 0;
    calls.set(from, n + 1);
    for (const { action } of disturbances.filter((due) => due.from === from && due.n === n)) {
      if (action === 'emit') extra$.next(nextInput++);
      else {
        halt ??= { at: now(), attempts: run.attempts.length, accepted: run.accepted.length };
        if (action === 'stop') controller.abort();
        else run.unsubscribe();
      }
    }
  }

  const run: Run = new Run(
    { mapper, source, task: scripted },
    {
      ...options,
      inputs: inputs.map((steps, input) => (steps ? input : earlierFailure(input))),
      extra$,
      retry: retries === undefined ? undefined : { retries, delay: 10, jitter: 'none' },
      signal: controller.signal,
      step: (input, attempt) => stepOf(script, input, attempt),
      within: disturb,
    },
  );
  if (disturbances.length === 0) extra$.complete();
  else {
    for (let n = 0; n <= 8; n++) setTimeout(() => disturb('timer', run), 10 * n);
    setTimeout(() => extra$.complete(), 90);
  }
  await runOut();
  const idleAt = now();
  vi.useRealTimers();
  return { mapper, script, run, halt, idleAt, signal: controller.signal };
}

export type Played = Awaited<ReturnType<typeof play>>;
