import type { PoolEvent, TaskEnding } from 'rxjs-sluice';

export const STATES = ['queued', 'running', 'retrying', 'timed out', 'failed', 'cancelled', 'done'] as const;
export type State = (typeof STATES)[number];

export interface Attempt {
  readonly task: number;
  readonly slot: number;
  readonly state: State;
  readonly start: number;
  readonly end?: number;
}

export interface History {
  /** The state of each task of the newest batch. */
  readonly tasks: readonly State[];
  readonly attempts: readonly Attempt[];
}

export const NO_HISTORY: History = { tasks: [], attempts: [] };

/** How many milliseconds the timeline shows. */
export const SPAN = 8_000;

const ENDINGS: Record<TaskEnding, State> = {
  succeeded: 'done',
  failed: 'failed',
  timedOut: 'timed out',
  cancelled: 'cancelled',
  rejected: 'cancelled',
};

/** Folds one of a pool's events into the history. */
export function record(history: History, event: PoolEvent, now: number): History {
  if (event.type === 'limit') return history;

  // A pool names a mapper's input by its task function and its index: `work[12]`.
  const index = Number(/\[(\d+)\]$/.exec(event.name)?.[1]);
  const task = index + 1;
  const { attempts } = history;
  const tasksWith = (state: State) => Object.assign([...history.tasks], { [index]: state });
  const endedAs = (state: State) =>
    attempts.map((each) => (each.task === task && each.end === undefined ? { ...each, state, end: now } : each));

  switch (event.type) {
    case 'queue':
      return { tasks: tasksWith(event.attempts > 0 ? 'retrying' : 'queued'), attempts };
    case 'start': {
      const inView = attempts.filter(({ end = now }) => end > now - SPAN);
      const started: Attempt = { task, slot: event.slot ?? 0, state: 'running', start: now };
      return { tasks: tasksWith('running'), attempts: [...inView, started] };
    }
    case 'retry':
      return { tasks: tasksWith('retrying'), attempts: endedAs(isTimeout(event.error) ? 'timed out' : 'retrying') };
    case 'end':
      return { tasks: tasksWith(ENDINGS[event.outcome]), attempts: endedAs(ENDINGS[event.outcome]) };
  }
}

const isTimeout = (error: unknown) => error instanceof Object && '_tag' in error && error._tag === 'TimedOut';
