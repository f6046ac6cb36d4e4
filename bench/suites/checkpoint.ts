// What a checkpoint costs `serialPerKey` over 100 keys: in throughput, in overhead and in memory.
import assert from 'node:assert/strict';
import { count, lastValueFrom } from 'rxjs';
import { createCheckpoint, fromIterable, serialPerKey, unwrap } from 'rxjs-sluice';
import { logNormal, pareto } from '../durations.js';
import { nanosecondsPerItem, peakMebibytes, retainedMebibytes } from '../measure.js';
import { defineSuite } from '../suite.js';
import { inVirtualTime, sleep } from '../virtualTime.js';
import { generate, task } from '../workload.js';

/** Spreads the inputs over 100 keys unevenly, as real accounts are. */
const keyOf = (n: number): number => (Math.imul(n, 0x9e3779b1) >>> 8) % 100;

interface Job {
  readonly inputs: Iterable<number> | AsyncIterable<number>;
  readonly length: number;
  readonly work: (n: number) => Promise<unknown>;
  /** Without this, the mapper has no checkpoint. */
  readonly commit?: (() => Promise<unknown>) | undefined;
  readonly partition?: ((n: number) => number) | undefined;
}

async function consume({ inputs, length, work, commit, partition }: Job): Promise<void> {
  let saved = -1;
  const save = (n: number) => commit!().then(() => (saved = Math.max(saved, n)));
  const checkpoint = commit && createCheckpoint(save, { partition });
  const results$ = fromIterable(inputs).pipe(serialPerKey(keyOf, work, { concurrency: 32, checkpoint }));
  assert.equal(await lastValueFrom(results$.pipe(unwrap(), count())), length);
  assert.equal(saved, commit ? length - 1 : -1);
}

const roundTrip = () => sleep(5);
const atOnce = () => Promise.resolve();

const timeOf = (durations: number[], commit?: Job['commit']) => () =>
  inVirtualTime(async () => {
    await consume({ inputs: durations.keys(), length: durations.length, work: (n) => sleep(durations[n]!), commit });
    return Date.now();
  });

const overhead = (commit?: Job['commit'], partition?: Job['partition']) => () => {
  const inputs = Array.from({ length: 200_000 }, (_, n) => n);
  const { length } = inputs;
  return nanosecondsPerItem(length, () => consume({ inputs, length, work: task, commit, partition }));
};

/** What the run keeps as it nears its end. The peak is only shown, since it goes by when V8 chooses to collect. */
const memory = (length: number) => async () => {
  let figure = NaN;
  function work(n: number): Promise<unknown> {
    if (n === length - 1_000) figure = retainedMebibytes();
    return task(n);
  }
  await consume({ inputs: generate(length), length, work, commit: atOnce });
  return { figure, details: { 'peak MiB': peakMebibytes() } };
};

export const suite = defineSuite({
  title: 'serialPerKey over 100 keys, with and without a checkpoint',
  unit: 'virtual ms, ns per item, or MiB kept',
  sides: {
    'log-normal times': timeOf(logNormal(50_000)),
    'log-normal times, checkpoint': timeOf(logNormal(50_000), roundTrip),
    'Pareto times': timeOf(pareto(50_000)),
    'Pareto times, checkpoint': timeOf(pareto(50_000), roundTrip),
    overhead: overhead(),
    'overhead, checkpoint': overhead(atOnce),
    'overhead, 12 partitions': overhead(atOnce, (n) => keyOf(n) % 12),
    'memory, 1 million': memory(1_000_000),
    'memory, 10 million': memory(10_000_000),
  },
  comparisons: [
    { ours: 'log-normal times, checkpoint', peer: 'log-normal times', atMost: 1.05 },
    { ours: 'Pareto times, checkpoint', peer: 'Pareto times', atMost: 1.05 },
    { ours: 'overhead, checkpoint', peer: 'overhead', atMost: 1.2 },
    { ours: 'overhead, 12 partitions', peer: 'overhead', atMost: 1.2 },
    { ours: 'memory, 10 million', peer: 'memory, 1 million', atMost: 1.1 },
  ],
});
