import { WorkSupervisor } from '../attempt/supervisor.js';
import { IN_SCOPE, NO_LIMITS, Work } from '../attempt/work.js';
import { neverFull } from '../flow/sourcePauser.js';
import { isEither } from '../results/either.js';
import { cancelled } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import { toError } from '../results/toError.js';
import { clockOf } from '../rx/clock.js';
import { rxRuntime } from '../rx/runtime.js';
import { nothing, type SinkListener, type SinkWriter } from './sinkWriter.js';

/** The running of what one call of the sink has returned. */
class SinkWork extends Work {
  constructor(
    readonly returned: unknown,
    readonly done: () => void,
  ) {
    super(0, NO_LIMITS);
  }
}

/** Calls a function with each value, and runs what it returns as the engine does with any task. */
export function functionWriter<A>(sink: (value: A) => unknown, listener: SinkListener): SinkWriter<A> {
  const runtime = rxRuntime(clockOf());
  let running: SinkWork | undefined;

  function stop(): void {
    if (running) supervisor.cancel(running, cancelled(undefined), 'abort');
  }
  function check(outcome: Outcome): void {
    if (outcome?._tag !== 'Left') return;
    listener.failed(toError(outcome.left));
    stop();
  }
  const supervisor = new WorkSupervisor<SinkWork>(
    {
      call: (work) => work.returned,
      // Each value is checked as it comes, and none is kept, so the Observable is never paused.
      consumerFor: () => ({
        pauser: neverFull(runtime),
        next: check,
      }),
      ended(work, outcome) {
        running = undefined;
        check(outcome);
        work.done();
      },
      drain: nothing,
    },
    runtime,
  );
  const start = (returned: unknown): Promise<void> =>
    new Promise((done) => supervisor.start((running = new SinkWork(returned, done)), undefined, IN_SCOPE));

  return {
    // The sink gets no context as a second argument, so that a function such as `console.log` can be one.
    write: (value) => sink(value),
    // Most sinks return a plain value, and are spared the cost of an attempt.
    run: (returned) =>
      typeof returned === 'function' || isEither(returned) || runtime.isObservable(returned)
        ? start(returned)
        : undefined,
    flush: nothing,
    end: nothing,
    abort: nothing,
    release: stop,
  };
}
