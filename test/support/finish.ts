import type { Observable } from 'rxjs';
import { advance, now } from './time.js';

/** Runs a pipeline in virtual time until it ends. One that is still open after `patience` ms has hung. */
export async function finish<A>(pipeline: Observable<A>, patience: number) {
  const outcome = { values: [] as A[], end: 'hung', took: Infinity };
  const began = now();
  const end = (how: string) => Object.assign(outcome, { end: how, took: now() - began });
  const subscription = pipeline.subscribe({
    next: (value) => outcome.values.push(value),
    error: (error) => end(String(error)),
    complete: () => end('complete'),
  });
  for (let step = 16; outcome.end === 'hung' && now() - began < patience; step *= 1.25) await advance(Math.ceil(step));
  subscription.unsubscribe();
  return outcome;
}
