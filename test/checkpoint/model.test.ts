// Seeded runs that combine a checkpoint with failures, stops, partitions, keys, batches, a slow consumer, and a pool with
// its pauses, barriers and breaker. The model goes only by what the user's functions see.
import fc from 'fast-check';
import { left } from 'fp-ts/lib/Either.js';
import { from, map, timer } from 'rxjs';
import { expect, it, vi } from 'vitest';
import {
  circuitBreaker,
  createCheckpoint,
  createPool,
  fromIterable,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  serialPerKey,
} from '../../index.js';
import { search } from '../properties/search.js';
import { observe } from '../support/observe.js';
import { advance, now, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';

useVirtualTime();
useWarnings();

const oneOf = (...values) => fc.constantFrom(...values);
const rarely = (value, usual) => fc.oneof({ arbitrary: fc.constant(usual), weight: 12 }, value);
/** A callback that takes `undefined` milliseconds is synchronous. */
const duration = oneOf(undefined, 0, 1, 2, 5, 10, 60);

const record = fc.record({
  key: fc.nat(3),
  partition: fc.nat(2),
  takes: duration,
  failures: rarely(oneOf(1, 1, Infinity), 0),
  isEarlierFailure: rarely(fc.constant(true), false),
  handlerFails: rarely(fc.constant(true), false),
});

const scripts = fc.record({
  records: fc.array(record, { maxLength: 40, size: 'max' }),
  source: oneOf('iterable', 'async', 'unpausable'),
  taskKind: oneOf('promise', 'Observable'),
  concurrency: oneOf(1, 2, 5),
  size: oneOf(1, 3, 8),
  retry: oneOf(undefined, { retries: 1, delay: 4, jitter: 'none' }),
  limit: rarely(oneOf({ maxQueued: 3 }, { maxWait: 20 }, { timeout: 30 }, { prefetch: 0 }), {}),
  every: oneOf(0, 15, Infinity),
  maxAhead: oneOf(1, 3, 10, Infinity),
  isPartitioned: fc.boolean(),
  handler: oneOf(undefined, { takes: undefined }, { takes: 3 }, { takes: 25 }),
  saves: fc.array(fc.record({ takes: duration, fails: oneOf(false, false, true) }), { maxLength: 8 }),
  pool: oneOf(undefined, undefined, 'plain', 'keys', 'breaker', 'pause', 'barrier'),
  hasSlowConsumer: fc.boolean(),
  stop: fc.option(fc.record({ at: fc.nat(150), by: oneOf('signal', 'deadline', 'pool', 'unsubscribing') }), {
    freq: 2,
  }),
  whenStopped: oneOf('abort', 'abort-and-wait', 'finish'),
});

const after = (ms, action) => (ms === undefined ? action() : sleep(ms).then(action));

/** The user's side of a run: its functions, what they have done, and what they saw that must not happen. */
class Model {
  readonly faults: string[] = [];
  readonly done = new Set<number>();
  /** The inputs whose task succeeded after it was aborted. */
  readonly late = new Set<number>();
  readonly saved = new Map<unknown, number>();
  readonly calls = new Map<number, number>();
  saveCalls = 0;
  isSaving = false;
  isOver = false;

  constructor(
    readonly script,
    readonly keepsKeyOrder: boolean,
  ) {}

  partitionOf = (n) => (this.script.isPartitioned ? this.script.records[n].partition : 0);
  before = (n) => [...this.script.records.keys()].slice(0, n);
  isSaved = (n) => n <= (this.saved.get(this.partitionOf(n)) ?? -1);

  check(holds: boolean, fault: string) {
    if (!holds) this.faults.push(`${fault} @${now()}`);
  }

  /** Notes a start, and gives the outcome that the task is to have. */
  begin(n) {
    const { records, maxAhead } = this.script;
    const unsaved = this.before(n).filter((m) => !this.isSaved(m) && !records[m].isEarlierFailure);
    this.check(unsaved.length < maxAhead, `${n} started beyond maxAhead`);
    const sameKey = this.before(n).filter((m) => records[m].key === records[n].key);
    this.check(!this.keepsKeyOrder || sameKey.every((m) => this.done.has(m)), `${n} overtook its key`);
    this.calls.set(n, (this.calls.get(n) ?? 0) + 1);
    return this.calls.get(n)! > records[n].failures ? n : left('bad');
  }

  /** The engine takes no result from a call that it has aborted, unless it was told to wait for that. */
  end(inputs, outcome, signal) {
    const isAwaited = this.script.whenStopped === 'abort-and-wait' && signal.reason?.name !== 'TimeoutError';
    if (outcome?._tag !== 'Left') for (const n of inputs) (signal.aborted && !isAwaited ? this.late : this.done).add(n);
    return outcome;
  }

  run(inputs, outcome, signal) {
    const { takes } = this.script.records[inputs[0]];
    if (this.script.taskKind === 'promise') return after(takes, () => this.end(inputs, outcome, signal));
    return timer(takes ?? 0).pipe(map(() => this.end(inputs, outcome, signal)));
  }

  task = (n, { signal }) => this.run([n], this.begin(n), signal);

  batchTask = (batch, { signal }) => {
    const outcomes = batch.map((n) => this.begin(n));
    return this.run(batch, outcomes.find((outcome) => outcome._tag === 'Left') ?? outcomes, signal);
  };

  onFailure = ({ input, error }) => {
    this.check(!['Cancelled', 'Rejected'].includes(error._tag), `onFailure got ${input}, which is ${error._tag}`);
    this.check(!this.isOver, 'onFailure came after the end');
    return after(this.script.handler.takes, () => {
      if (this.script.records[input].handlerFails) throw new Error('No dead letter');
      this.done.add(input);
    });
  };

  save = (n) => {
    const passed = [...this.before(n), n].filter((m) => this.partitionOf(m) === this.partitionOf(n));
    const undone = passed.filter((m) => !this.done.has(m) && !this.mayCountLate(m));
    this.check(undone.length === 0, `the save of ${n} passed ${undone.join()}`);
    this.check(!this.isSaved(n), `the save of ${n} went back`);
    this.check(!this.isSaving, 'two saves ran at once');
    this.check(!this.isOver, 'a save came after the end');
    const { takes, fails } = this.script.saves[this.saveCalls++] ?? {};
    this.isSaving = true;
    return after(takes, () => {
      this.isSaving = false;
      if (fails) throw new Error('No commit');
      this.saved.set(this.partitionOf(n), n);
    });
  };

  /** A deadline aborts with a TimeoutError, as a timeout does, so the model cannot tell whether such a result counted. */
  mayCountLate = (n) => this.late.has(n) && this.script.whenStopped === 'abort-and-wait';

  source() {
    const { records, source } = this.script;
    const values = records.map(({ isEarlierFailure }, n) =>
      isEarlierFailure ? left({ input: n, index: n, attempts: 1, error: 'earlier' }) : n,
    );
    if (source === 'unpausable') return from(values);
    if (source === 'iterable') return fromIterable(values);
    return fromIterable(async function* () {
      for (const value of values) yield await sleep(1, value);
    });
  }
}

function poolOf(kind) {
  const breaker = kind === 'breaker' ? circuitBreaker({ failures: 2, cooldown: 10, whenOpen: 'wait' }) : undefined;
  const pool =
    kind && createPool({ concurrency: 3, breaker, perKey: kind === 'keys' ? { concurrency: 1 } : undefined });
  if (kind === 'pause') setTimeout(() => pool.pause(30), 7);
  if (kind === 'barrier') setTimeout(() => void pool.barrier(() => sleep(20)), 7);
  return pool;
}

const keyOption = ({ script }) => (script.pool === 'keys' ? { key: (n) => script.records[n].key } : {});

const mappers = {
  mapConcurrent: (model, options) => mapConcurrent(model.task, { ...options, ...keyOption(model) }),
  mapOrdered: (model, options) => mapOrdered(model.task, { ...options, ...keyOption(model) }),
  mapBatched: (model, options) =>
    mapBatched(model.batchTask, { ...options, size: model.script.size, splitWhen: (error) => error === 'bad' }),
  serialPerKey: (model, options) => serialPerKey((n) => model.script.records[n].key, model.task, options),
};

async function play(name, script) {
  const { records, concurrency, retry, limit, every, maxAhead, stop, whenStopped } = script;
  const model = new Model(script, name === 'serialPerKey');
  const onFailure = script.handler && model.onFailure;
  const partition = script.isPartitioned ? model.partitionOf : undefined;
  const checkpoint = createCheckpoint(model.save, { every, maxAhead, onFailure, partition });
  const [pool, controller] = [poolOf(script.pool), new AbortController()];
  const deadline = stop?.by === 'deadline' ? stop.at : undefined;
  const signal = stop?.by === 'signal' ? controller.signal : undefined;
  const options = { concurrency, retry, ...limit, pool, signal, deadline, whenStopped, checkpoint };
  const results$ = model.source().pipe(mappers[name](model, options));
  const seen = observe(script.hasSlowConsumer ? results$.pipe(mapOrdered((n) => sleep(4, n), 1)) : results$);
  const stops = {
    signal: () => controller.abort(),
    pool: () => void pool?.close({ timeout: 8 }),
    unsubscribing() {
      seen.unsubscribe();
      model.isOver = true;
    },
  };
  if (stop) setTimeout(() => stops[stop.by]?.(), stop.at);
  await advance(50_000);

  expect(model.faults).toEqual([]);
  expect([seen.state === 'open', vi.getTimerCount()]).toEqual([false, 0]);
  if (seen.state === 'unsubscribed') return;

  // Finished work is saved: in each partition, all inputs up to the first without a Right.
  const mayLackSave = script.saves.slice(0, model.saveCalls).some(({ fails }) => fails) && seen.state === 'errored';
  const succeeded = new Set(seen.results.flatMap((result) => (result._tag === 'Right' ? [result.right] : [])));
  const isDue = (n) =>
    [...model.before(n), n].every(
      (m) => succeeded.has(m) || (model.partitionOf(m) !== model.partitionOf(n) && !records[m].isEarlierFailure),
    );
  if (!mayLackSave) expect([...succeeded].filter((n) => isDue(n) && !model.isSaved(n))).toEqual([]);
  // A run that completes without a stop has left nothing out.
  const unsaved = [...records.keys()].filter((n) => !model.isSaved(n) && !records[n].isEarlierFailure);
  if (seen.state === 'complete' && !stop) expect(unsaved).toEqual([]);
}

it.for(Object.keys(mappers))('%s never saves past an input that is not done', (name) =>
  fc.assert(
    fc.asyncProperty(scripts, (script) => play(name, script)).afterEach(() => void vi.clearAllTimers()),
    search,
  ),
);
