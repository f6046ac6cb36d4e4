import type { Left } from 'fp-ts/lib/Either.js';
import type { Runtime } from '../attempt/runtime.js';
import { WorkSupervisor } from '../attempt/supervisor.js';
import { NO_LIMITS, SCOPE_UNKNOWN, Work } from '../attempt/work.js';
import { cancelled } from '../results/errors.js';
import type { Scope } from '../scope/scope.js';

/** One call of `save` or `onFailure`. `ended` is given a Left if it fails. */
export class Callback extends Work {
  constructor(
    readonly name: string,
    scope: Scope,
    readonly call: () => unknown,
    readonly ended: (failure: Left<unknown> | undefined) => void,
  ) {
    super(0, NO_LIMITS);
    this.scope = scope;
  }
}

/** Runs a checkpoint's callbacks as the engine runs any task, so that an Observable or a `TaskEither` is not missed. */
export class CallbackRunner {
  readonly running = new Set<Callback>();
  readonly #supervisor: WorkSupervisor<Callback>;

  /** @param drain Called after each callback has ended. */
  constructor(runtime: Runtime, drain: () => void) {
    this.#supervisor = new WorkSupervisor<Callback>(
      {
        call: (callback) => callback.call(),
        ended: (callback, outcome) => {
          if (this.running.delete(callback)) callback.ended(outcome?._tag === 'Left' ? outcome : undefined);
        },
        drain,
      },
      runtime,
    );
  }

  start(callback: Callback): void {
    this.running.add(callback);
    this.#supervisor.start(callback, undefined, SCOPE_UNKNOWN);
  }

  /** Unsubscribes from the callbacks that are running, and forgets them. */
  close(): void {
    for (const callback of this.running) {
      this.running.delete(callback);
      this.#supervisor.cancel(callback, cancelled(undefined), 'abort');
    }
  }
}
