import type { Observable } from 'rxjs';
import { vi } from 'vitest';

/** A promise of `value` after `ms`, deaf to any signal. */
export const after = <T>(ms: number, value: T) => new Promise<T>((resolve) => setTimeout(resolve, ms, value));

/**
 * Marbles cannot wait for promises. This runs `source` to its end under fake timers instead, and
 * lists each notification as `[time, value]`, with `'|'` for completion. The date starts at 0.
 */
export async function timeline(source: Observable<unknown>): Promise<[number, unknown][]> {
  vi.useFakeTimers({ now: 0 });
  try {
    const events: [number, unknown][] = [];
    source.subscribe({
      next: (value) => events.push([Date.now(), value]),
      error: (error: unknown) => events.push([Date.now(), { error }]),
      complete: () => events.push([Date.now(), '|']),
    });
    await vi.runAllTimersAsync();
    return events;
  } finally {
    vi.useRealTimers();
  }
}
