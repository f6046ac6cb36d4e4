import { lastValueFrom, range, Subject, timer, VirtualTimeScheduler } from 'rxjs';
import { mapConcurrent } from 'rxjs-sluice';
import { expect, it } from 'vitest';

it('gives each of thousands of running tasks a slot of its own, wave after wave', async () => {
  const taken = new Set<number>();
  const seen = new Set<number>();
  let clashes = 0;
  const task = async (n: number, { slot }) => {
    if (taken.has(slot)) clashes++;
    taken.add(slot);
    seen.add(slot);
    for (let turns = n % 7; turns >= 0; turns--) await null;
    taken.delete(slot);
  };

  await lastValueFrom(range(10_000).pipe(mapConcurrent(task, 3_000)));

  expect([clashes, seen.size, Math.max(...seen)]).toEqual([0, 3_000, 2_999]);
});

it('starts by priority and arrival, while priorities come and go', () => {
  const scheduler = new VirtualTimeScheduler();
  const priorityOf = (n: number) => ((n * 7_919) % 23) - 11;
  const waiting: number[] = [];
  const [started, expected]: number[][] = [[], []];
  const task = (n: number) => {
    started.push(n);
    expected.push(...waiting.sort((a, b) => priorityOf(b) - priorityOf(a) || a - b).splice(0, 1));
    return timer(2, scheduler);
  };
  const inputs$ = new Subject<number>();
  inputs$.pipe(mapConcurrent(task, { concurrency: 1, priority: priorityOf, scheduler })).subscribe();

  // Bursts of ten: some come while others are queued, and some find the queue empty.
  for (let n = 0; n < 500; n++) {
    const burst = Math.floor(n / 10);
    scheduler.schedule(
      () => {
        waiting.push(n);
        inputs$.next(n);
      },
      burst * 11 + Math.floor(burst / 3) * 40,
    );
  }
  scheduler.flush();

  expect(started).toHaveLength(500);
  expect(started).toEqual(expected);
});
