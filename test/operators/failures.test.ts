import { format, inspect } from 'node:util';
import { describeFailure, HttpError, isTransient, TaskFailedError, toError } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';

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

it.for([
  ['connect postgres://me:p@ss@db:5432/app failed', 'connect postgres://***@db:5432/app failed'],
  ['Invalid URL redis://:a/b#c@db', 'Invalid URL redis://***@db'],
  [
    'GET "https://a.test/x?sig=1#t", then https://b.test?to=a@b.c',
    'GET "https://a.test/x?***", then https://b.test?***',
  ],
  ['Http failure response for /api?key=1: 404', 'Http failure response for /api?***: 404'],
  ['GET /find?q=two words&key=1 failed', 'GET /find?*** words&key=*** failed'],
  ['Server=db;Password=1;max_tokens=5', 'Server=db;Password=***;max_tokens=5'],
  ['Is https://a.test:8080/@me up? Ask a@b.test', 'Is https://a.test:8080/@me up? Ask a@b.test'],
])('describeFailure prints the message %s as %s', ([message, shown]) => {
  expect(describeFailure(new Error(message))).toBe(`The task failed: Error: ${shown}`);
});

describe('no log has the password', () => {
  const password = 'hunter2"';
  const input = { user: 'me', login: { password } };
  const url = 'https://me:hunter2@api.test/?key=hunter2';
  const of = (error, given: unknown = input) => ({ input: given, index: 0, attempts: 1, error });
  const logsOf = (error) => [
    inspect(error, { depth: null }),
    format('%o', error),
    JSON.stringify(error),
    inspect(
      Object.getOwnPropertyNames(error).map((name) => error[name]),
      { depth: null },
    ),
  ];

  it.for(
    Object.entries({
      'a timeout': of({ _tag: 'TimedOut', timeout: 5 }),
      'an error that has the input': of({ _tag: 'Invalid', input }),
      'an error that repeats a nested field': of({ _tag: 'Invalid', got: 'hunter2' }, { a: { b: 'hunter2' } }),
      'an error that is the password': of(password),
      'a message that is the input': of(new Error('hunter2'), 'hunter2'),
      'a message that quotes the input': of(new Error(`Bad row ${JSON.stringify(input)}`)),
      'a nested Failure': of(of({ got: password }), 1),
      'a Cancelled for another Failure': of({ _tag: 'Cancelled', reason: of(`not ${password}`) }, 1),
      'a Failure as a cause': new Error('outer', { cause: of('no') }),
      'another TaskFailedError': of(thrown(new TaskFailedError(of('no'))), 1),
      'a URL in a cause': new Error('outer', { cause: new Error(url) }),
      'a URL in a field': { _tag: 'Down', url },
      'a secret field': { _tag: 'Denied', accessToken: 'hunter2' },
    }),
  )('for %s', ([, left]) => {
    const error = new TaskFailedError(left);

    expect([describeFailure(left), ...logsOf(error)].join()).not.toContain('hunter2');
    expect(error.left).toBe(left);
  });

  it.for([url, 'https://me:hunter2#1@api.test', 'https://me:a hunter2@api.test', '/a;jsessionid=hunter2'])(
    'for an HttpError from %s',
    (url) => {
      const error = new HttpError({ status: 500, url, headers: new Headers({ 'Set-Cookie': 'hunter2' }) });

      expect([format('%o', error), JSON.stringify(error)].join()).not.toContain('hunter2');
    },
  );
});

it('describeFailure takes an input with a cycle, or a getter that throws', () => {
  const input = Object.defineProperty({ list: [] }, 'bad', { enumerable: true, get: () => JSON.parse('{') });
  input.list.push(input);

  expect(describeFailure({ ...failure('no'), input })).toBe('Input 3 failed after 4 attempts: no');
});

it('isTransient looks inside a TaskFailedError, and knows a timeout in a copy of one', () => {
  const busy = new TaskFailedError(failure(new HttpError(new Response(null, { status: 503 }))));
  const late = new TaskFailedError(failure({ _tag: 'TimedOut', timeout: 5 }));

  expect([busy, thrown(busy), structuredClone(late)].map(isTransient)).toEqual([true, true, true]);
});
