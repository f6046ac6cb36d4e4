import { expect, test } from 'vitest';
import { outcomeOf, start } from './run-example.js';

test('every caller gets an outcome, the unfinished are named, and the process exits', async () => {
  const stdout = `send receipt    done
rebuild index   Cancelled
export orders   Cancelled
send newsletter Cancelled
late arrival    Rejected

Unfinished: rebuild index, export orders, send newsletter
`;
  expect(await outcomeOf(start('npm', ['run', '--silent', 'example:shutdown']))).toEqual({
    exitCode: 0,
    stdout,
    stderr: '',
  });
});
