import type { TaskError } from './types.js';

type Tagged<Tag> = Extract<TaskError, { _tag: Tag }>;

export const thrown = (cause: unknown): TaskError => ({ _tag: 'Thrown', cause });

export const timedOut = (timeout: number): TaskError => ({ _tag: 'TimedOut', timeout });

export const cancelled = (reason: unknown): TaskError => ({ _tag: 'Cancelled', reason });

export const rejected = (reason: Tagged<'Rejected'>['reason']): TaskError => ({ _tag: 'Rejected', reason });

export const superseded = (): TaskError => ({ _tag: 'Superseded' });

export const hasTag = <Tag extends TaskError['_tag']>(error: unknown, tag: Tag): error is Tagged<Tag> =>
  (error as { _tag?: unknown } | null | undefined)?._tag === tag;

/**
 * An Error that callers can tell apart by `name`, as they do the platform's `AbortError` and `TimeoutError`. It has no
 * stack trace, because with one V8 would keep alive all that was on the stack, a task's input included, for as long as
 * the Error lives.
 */
export const namedError = (name: string, message: string, options?: { cause: unknown }): Error =>
  Object.assign(new Error(message, options), { name, stack: `${name}: ${message}` });

const FINAL = /* @__PURE__ */ Symbol.for('rxjs-sluice.final');

/** Marks a `TaskError`, or an Error that a task will throw, so that a task that fails with it is never retried. */
export const markFinal = <E extends object>(error: E): E => Object.defineProperty(error, FINAL, { value: true });

export const isFinal = (error: unknown): boolean => FINAL in Object(hasTag(error, 'Thrown') ? error.cause : error);
