import { describeFailure, TaskFailedError, toError } from 'rxjs-sluice';
import { expect, it } from 'vitest';

const failure = (error, attempts = 4) => ({ input: 'secret', index: 3, attempts, error });
const thrown = (cause) => ({ _tag: 'Thrown', cause });
const hostile = new Proxy({}, { get: () => JSON.parse('{'), has: () => JSON.parse('{') });

it.for(
  [
    [failure(thrown(new Error('db down'))), 'Input 3 failed after 4 attempts: Error: db down'],
    [failure({ _tag: 'TimedOut', timeout: 5 }, 1), 'Input 3 failed after 1 attempt: timed out after 5 ms'],
    [failure({ _tag: 'Rejected', reason: 'closed' }, 0), 'Input 3 was rejected: closed'],
    [failure({ _tag: 'NotFound', id: 'secret' }), 'Input 3 failed after 4 attempts: NotFound'],
    [failure(thrown('secret')), 'Input 3 failed after 4 attempts: its input'],
    [{ _tag: 'Cancelled', reason: failure('no') }, 'The task was cancelled: Input 3 failed after 4 attempts: no'],
    [
      thrown(new TypeError('fetch', { cause: { code: 'EPIPE' } })),
      'The task failed: TypeError: fetch, caused by code "EPIPE"',
    ],
    [{ _tag: 'Conflict', version: 3 }, 'The task failed: Conflict: version 3'],
    ['two\r\nlines\u001b[0m', 'The task failed: two lines [0m'],
    [Symbol('odd'), 'The task failed: Symbol(odd)'],
    [undefined, 'The task failed: undefined'],
    [thrown(hostile), 'The task failed, with an error that cannot be read'],
  ].map(([left, line]) => ({ left: () => left, line })),
)('describeFailure gives $line', ({ left, line }) => {
  expect(describeFailure(left())).toBe(line);
});

it('toError gives what was thrown, or else a TaskFailedError', () => {
  const cause = new Error('db down');

  expect(toError(failure(thrown(cause)))).toBe(cause);
  expect(toError(failure('no'))).toBeInstanceOf(TaskFailedError);
});
