import { Observable, VirtualTimeScheduler } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered } from 'rxjs-sluice';
import { range } from './sources.js';

export function seeded(seed: number) {
  let state = seed + 1;
  const random = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  // The first numbers of neighbouring seeds are alike.
  for (let round = 0; round < 3; round++) random();
  return random;
}

/** How long a call takes. */
export const timings = {
  even: () => 20,
  scattered: (_: boolean, random: () => number) => 1 + Math.floor(40 * random()),
  'failing quickly': (fails: boolean) => (fails ? 1 : 20),
  'failing slowly': (fails: boolean) => (fails ? 1_000 : 20),
};

/** Runs a batch against a backend in virtual time. An outage, if any, begins a third of the way through. */
export function runBatch({
  length = 600,
  concurrency = 16,
  retries = 3,
  ordered = true,
  isBad = (_: number) => false,
  timing = 'even',
  outage = 0,
  seed = 1,
  breaker = undefined,
  limit = concurrency,
  hedge = undefined,
}) {
  const scheduler = new VirtualTimeScheduler();
  const [durations, jitter] = [seeded(seed), seeded(seed + 1_000)];
  const report = { took: Infinity, succeeded: [] as number[], lost: 0, peak: 0, callsWhileDown: 0 };
  let [running, downFrom] = [0, Infinity];
  const task = (n: number) =>
    new Observable((subscriber) => {
      if (n === Math.floor(length / 3)) downFrom = Math.min(downFrom, scheduler.now());
      const isDown = scheduler.now() >= downFrom && scheduler.now() < downFrom + outage;
      const fails = isDown || isBad(n);
      report.callsWhileDown += +isDown;
      report.peak = Math.max(report.peak, ++running);
      const answer = () => (fails ? subscriber.error(new Error('500')) : (subscriber.next(n), subscriber.complete()));
      subscriber.add(scheduler.schedule(answer, timings[timing](fails, durations)));
      return () => running--;
    });
  const pool = createPool({ concurrency: limit, breaker, scheduler });
  const options = { pool, hedge, scheduler, retry: { retries, random: jitter } };
  fromIterable(range(length))
    .pipe((ordered ? mapOrdered : mapConcurrent)(task, options))
    .subscribe({
      next: (result) =>
        result._tag === 'Right' ? report.succeeded.push(result.right) : (report.lost += +!isBad(result.left.input)),
      complete: () => (report.took = scheduler.now()),
    });
  scheduler.flush();
  return report;
}
