import { left } from 'fp-ts/lib/Either.js';
import { Observable } from 'rxjs';
import { SKIP, type TaskContext } from 'rxjs-sluice';

/** What one attempt does. By default it takes 10 ms and gives its input back. */
export interface Step {
  /** Synchronous tasks take no time, whatever this says. */
  readonly takes?: number;
  readonly ends?: 'ok' | 'left' | 'throw' | 'skip';
  /** What `'throw'` throws. */
  readonly cause?: unknown;
  /** A promise that never reads its signal, and so runs on after an abort. */
  readonly stubborn?: boolean;
}

export interface TaskKind {
  readonly name: string;
  readonly async?: boolean;
  /** Acts out a step, and calls `onEnd` once, when the work has really stopped. */
  readonly perform: (input: number, step: Step, context: TaskContext, onEnd: () => void) => unknown;
}

export const durationOf = (step: Step) => step.takes ?? 10;

function outcomeOf(input: number, step: Step) {
  if (step.ends === 'throw') throw step.cause;
  if (step.ends === 'left') return left({ _tag: 'Refused' });
  return step.ends === 'skip' ? SKIP : input;
}

export const sync: TaskKind = {
  name: 'sync',
  perform(input, step, _context, onEnd) {
    onEnd();
    return outcomeOf(input, step);
  },
};

export const promise: TaskKind = {
  name: 'promise',
  async: true,
  perform: (input, step, context, onEnd) =>
    new Promise<void>((resolve, reject) => {
      const signal = step.stubborn ? undefined : context.signal;
      const end = () => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', end);
        onEnd();
        if (signal?.aborted) reject(signal.reason as Error);
        else resolve();
      };
      const timer = setTimeout(end, durationOf(step));
      if (signal?.aborted) end();
      else signal?.addEventListener('abort', end);
    }).then(() => outcomeOf(input, step)),
};

export const observable: TaskKind = {
  name: 'Observable',
  async: true,
  perform: (input, step, _context, onEnd) =>
    new Observable((subscriber) => {
      const timer = setTimeout(() => {
        if (step.ends === 'throw') return subscriber.error(step.cause);
        if (step.ends !== 'skip') subscriber.next(outcomeOf(input, step));
        subscriber.complete();
      }, durationOf(step));
      return () => {
        clearTimeout(timer);
        onEnd();
      };
    }),
};

export const taskKinds = [sync, promise, observable];
