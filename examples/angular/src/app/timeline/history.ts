import type { PoolEvent, TaskEnding } from 'rxjs-sluice';

export const STATES = ['queued', 'running', 'retrying', 'timed out', 'failed', 'cancelled', 'done'] as const;
export type State = (typeof STATES)[number];

/** A pool's events are about tasks. A hedged task has two attempts at once, so each reports its own start and stop. */
export type BatchEvent =
  | PoolEvent
  | { readonly type: 'call'; readonly task: number; readonly slot: number }
  | { readonly type: 'stop'; readonly task: number; readonly slot: number; readonly state: State }
  | { readonly type: 'circuit'; readonly state: 'closed' | 'open' | 'probing' };

export interface Period {
  readonly start: number;
  readonly end?: number;
}

export interface Interruption extends Period {
  readonly state: 'open' | 'probing';
}

export interface Attempt extends Period {
  readonly task: number;
  readonly slot: number;
  readonly state: State;
  /** Whether it started beside a slow attempt of the same task. */
  readonly hedge: boolean;
}

export interface History {
  /** The state of each task of the newest batch. */
  readonly tasks: readonly State[];
  readonly attempts: readonly Attempt[];
  /** The times at which the circuit was not closed. */
  readonly circuit: readonly Interruption[];
}

export const NO_HISTORY: History = { tasks: [], attempts: [], circuit: [] };

/** How many milliseconds the timeline shows. */
export const SPAN = 8_000;

const ENDINGS: Record<TaskEnding, State> = {
  succeeded: 'done',
  failed: 'failed',
  timedOut: 'timed out',
  cancelled: 'cancelled',
  rejected: 'cancelled',
};

/** Folds an event into the history. */
export function record(history: History, event: BatchEvent, now: number): History {
  const inView = ({ end = now }: Period) => end > now - SPAN;

  switch (event.type) {
    case 'limit':
      return history;
    case 'circuit': {
      const past = history.circuit.filter(inView).map((period) => ({ end: now, ...period }));
      return { ...history, circuit: event.state === 'closed' ? past : [...past, { state: event.state, start: now }] };
    }
    case 'call': {
      const { task, slot } = event;
      const hedge = history.attempts.some((each) => isRunning(each, task));
      const started: Attempt = { task, slot, hedge, state: 'running', start: now };
      return { ...history, attempts: [...history.attempts.filter(inView), started] };
    }
    case 'stop': {
      const { task, slot, state } = event;
      const attempts = history.attempts.map((each) =>
        isRunning(each, task) && each.slot === slot ? { ...each, state, end: now } : each,
      );
      return { ...history, attempts };
    }
    default:
      return recordTask(history, event);
  }
}

function recordTask(history: History, event: Exclude<PoolEvent, { type: 'limit' }>): History {
  // A pool names a mapper's input by its task function and its index: `work[12]`.
  const index = Number(/\[(\d+)\]$/.exec(event.name)?.[1]);
  const task = index + 1;
  const taskIs = (state: State) => ({ ...history, tasks: Object.assign([...history.tasks], { [index]: state }) });

  switch (event.type) {
    case 'queue':
      return taskIs(event.attempts > 0 ? 'retrying' : 'queued');
    case 'start':
      return taskIs('running');
    case 'retry':
      return taskIs('retrying');
    case 'end': {
      const state = ENDINGS[event.outcome];
      const { attempts } = history;
      // No retry follows the last refusal after all.
      const last = attempts.filter((each) => each.task === task).at(-1);
      return {
        ...taskIs(state),
        attempts: attempts.map((each) => (each === last && state === 'failed' ? { ...each, state } : each)),
      };
    }
  }
}

const isRunning = (attempt: Attempt, task: number) => attempt.task === task && attempt.end === undefined;
