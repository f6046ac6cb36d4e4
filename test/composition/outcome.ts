import type { Observable } from 'rxjs';
import { vi } from 'vitest';

/** Runs a pipeline to its end in virtual time. One that has not ended when nothing is left to wait for has hung. */
export async function outcomeOf(pipeline: Observable<unknown>) {
  const outcome = { values: [] as unknown[], end: 'hung' };
  const subscription = pipeline.subscribe({
    next: (value) => outcome.values.push(value),
    error: (error) => (outcome.end = String(error)),
    complete: () => (outcome.end = 'complete'),
  });
  for (let turn = 0; turn < 50_000 && outcome.end === 'hung'; turn++) {
    // Each round lets a long chain of promises settle, which costs less than a turn of the real event loop.
    for (let hop = 0; hop < 8; hop++) await undefined;
    if (vi.getTimerCount() > 0) vi.advanceTimersToNextTimer();
  }
  subscription.unsubscribe();
  return outcome;
}
