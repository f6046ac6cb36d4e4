import type { StopMode } from '../attempt/work.js';
import type { PausableOutput } from '../flow/pausableOutput.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import type { TaskError } from '../results/types.js';
import type { RunParts } from './parts.js';
import type { RunSlots } from './slots.js';
import type { TaskRunner } from './taskRunner.js';

/** The members of `MapperRun` that its helper modules use. Importing the class itself would be a circular import. */
export interface WholeRun<A> extends RunParts<A> {
  readonly output: PausableOutput;
  readonly pauser: SourcePauser;
  readonly slots: RunSlots<A>;
  readonly tasks: TaskRunner<A>;
  readonly stoppedBy: TaskError | undefined;
  readonly sourceEnded: boolean;
  receive(value: unknown, from: 'source' | 'task'): void;
  drain(): void;
  interrupt(reason: unknown): void;
  halt(error: TaskError): void;
  stop(error: TaskError, mode: StopMode): void;
  abort(reason: unknown): void;
}
