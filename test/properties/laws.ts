import { getEventListeners } from 'node:events';
import { expect } from 'vitest';
import { capacityOf, windowOf } from '../support/mappers.js';
import { inputOf, outcomeOf } from '../support/observe.js';
import type { Attempt } from '../support/run.js';
import { durationOf, observable } from '../support/tasks.js';
import { stepOf, type Played, type Script } from './script.js';

const isPassing = (script: Script, input: number) => input < script.inputs.length && !script.inputs[input];

/** What becomes of an input that nothing refuses or cancels, worked out from the script alone. */
function fateOf(script: Script, input: number) {
  if (isPassing(script, input)) return { outcomes: ['Earlier'], attempts: 0 };
  for (let attempts = 1; ; attempts++) {
    const step = stepOf(script, input, attempts);
    const late = step.kind.async && durationOf(step) > (script.timeout ?? Infinity);
    if (!late && step.ends === 'skip') return { outcomes: [], attempts };
    if (!late && (step.ends ?? 'ok') === 'ok') return { outcomes: ['ok'], attempts };
    const failure = late ? 'TimedOut' : step.ends === 'left' ? 'Refused' : 'Thrown';
    if (attempts > (script.retries ?? 0)) return { outcomes: [failure], attempts };
  }
}

/** When an attempt has to give up its slot: at its end, or when it is abandoned. */
const releaseOf = (script: Script, { startedAt, endedAt = Infinity }: Attempt) =>
  Math.min(endedAt, startedAt + (script.timeout ?? Infinity) + script.abandonAfter);

const wasStopped = ({ script, run, halt }: Played) =>
  halt !== undefined || run.endedAt! >= (script.deadline ?? Infinity);

export function limitIsKept({ script, run }: Played) {
  for (const { startedAt, context, beside } of run.attempts) {
    const rivals = beside.filter(
      (other) => startedAt < other.startedAt + (script.timeout ?? Infinity) + script.abandonAfter,
    );
    expect(rivals.length).toBeLessThan(script.concurrency);
    expect(context.slot).toBeLessThan(script.concurrency);
    expect(rivals.map((other) => other.context.slot)).not.toContain(context.slot);
  }
}

/** Whenever an input waits for its first attempt, either the slots or the window are full. */
export function limitIsReached({ mapper, script, run }: Played) {
  const firsts = run.attempts.filter(({ context }) => context.attempt === 1);
  const settledAt = (input: number) => run.settled.find((each) => each.input === input)!.at;
  const lastStart = Math.max(0, ...firsts.map(({ startedAt }) => startedAt));

  for (let time = 0; time < lastStart; time += 5) {
    const unsettled = firsts.filter((first) => first.startedAt <= time && time < settledAt(first.input));
    const outliving = run.attempts.filter(
      (attempt) => attempt.startedAt + (script.timeout ?? Infinity) <= time && time < releaseOf(script, attempt),
    );
    const next = firsts.find(({ startedAt }) => startedAt > time)!.input;
    const oldest = unsettled[0]?.input ?? next;
    const slotsFull = unsettled.length + outliving.length >= script.concurrency;
    const windowFull = mapper.ordered && next - oldest >= windowOf(mapper, script.concurrency);
    expect(slotsFull || windowFull, `input ${next} could have started at ${time}`).toBe(true);
  }
}

export function inputsAreAccountedFor(played: Played) {
  const { script, run } = played;
  const left = run.state === 'unsubscribed';
  if (run.state === 'errored') {
    expect([run.error.name, wasStopped(played), script.whenStopped]).toEqual([
      'StoppedError',
      true,
      expect.not.stringMatching('finish'),
    ]);
  } else if (!left) {
    expect(run.state).toBe('complete');
    if (script.source.pausable && script.whenStopped !== 'finish') expect(run.meter.read).toBe(script.inputs.length);
  }
  if (!wasStopped(played)) expect(run.meter.read).toBe(script.inputs.length);

  run.accepted.forEach(({ input }, index) => {
    const fate = fateOf(script, input);
    const outcomes = run.results.filter((result) => inputOf(result) === input).map(outcomeOf);
    const attempts = run.attempts.filter((attempt) => attempt.input === input);
    const settled = run.settled.filter((each) => each.input === input);
    const about = `input ${input}`;
    if (isPassing(script, input)) {
      expect(attempts, about).toEqual([]);
      if (!left) expect(outcomes, about).toEqual(fate.outcomes);
      return;
    }

    expect(settled.length, about).toBeLessThanOrEqual(1);
    expect(attempts.length, about).toBeLessThanOrEqual(fate.attempts);
    if (left) return;
    expect(settled, about).toMatchObject([{ index, attempts: attempts.length }]);

    if (outcomes.includes('Rejected')) {
      expect(script.maxQueued ?? script.maxWait, about).toBeDefined();
      expect([outcomes, attempts.length], about).toEqual([['Rejected'], 0]);
    } else if (outcomes.includes('Cancelled')) {
      expect(wasStopped(played), about).toBe(true);
      // Only an Observable can be cancelled after it has given a result.
      const streamed = stepOf(script, input, attempts.length).kind === observable;
      expect(outcomes.length, about).toBeLessThanOrEqual(streamed ? 2 : 1);
    } else if (wasStopped(played) && attempts.length < fate.attempts) {
      // A stop forbids the retry, so an earlier failure is the last.
      expect(outcomes, about).toEqual([expect.not.stringMatching('ok')]);
    } else {
      expect({ outcomes, attempts: attempts.length }, about).toEqual(fate);
    }
  });
}

export function orderIsKept({ mapper, run }: Played) {
  const arrival = run.accepted.map(({ input }) => input);
  const expectArrivalOrder = (inputs: unknown[]) =>
    expect([...new Set(inputs)]).toEqual(arrival.filter((input) => inputs.includes(input)));
  const overflowed = run.failures
    .filter(({ error }) => (error as { reason?: unknown }).reason === 'queue-full')
    .map(({ input }) => input);

  expectArrivalOrder(run.attempts.map(({ input }) => input));
  if (mapper.ordered) expectArrivalOrder(run.inputs.filter((input) => !overflowed.includes(input)));
}

export function memoryIsBounded({ mapper, script, run }: Played) {
  if (!script.source.pausable) return;
  // `peakHeld` cannot see a skipped input leave.
  const skips = run.accepted.filter(({ input }) => fateOf(script, input).outcomes.length === 0);
  const capacity = capacityOf(mapper, script.concurrency, script.prefetch);
  expect(run.peakHeld).toBeLessThanOrEqual(capacity + skips.length);
}

export function haltIsPrompt({ script, run, halt }: Played) {
  const haltedAt = Math.min(halt?.at ?? Infinity, script.deadline ?? Infinity);
  for (const { startedAt } of run.attempts) expect(startedAt).toBeLessThanOrEqual(haltedAt);
  if (script.whenStopped === 'abort') expect(run.endedAt).toBeLessThanOrEqual(haltedAt);
  if (!halt) return;
  expect([run.attempts.length, run.accepted.length]).toEqual([halt.attempts, halt.accepted]);
}

export function nothingIsLeft({ script, run, idleAt, signal }: Played) {
  // Time ran until no timer was left, so a forgotten timer shows as a late end.
  const ends = run.attempts.map(({ endedAt = 0 }) => endedAt);
  const ownTimers = script.disturbances?.length ? 90 : 0;
  expect(idleAt).toBe(Math.max(run.endedAt!, ownTimers, ...ends));
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  expect(run.sourceClosed).toBe(true);
  expect(run.meter.returns).toBeLessThanOrEqual(1);
}
