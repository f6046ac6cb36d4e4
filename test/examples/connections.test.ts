import { expect, test } from 'vitest';
import { outcomeOf, start } from './run-example.js';

// The server closes, and so the process exits, only once the pool has destroyed every connection.
test('nine requests get their own replies over three connections', async () => {
  expect(await outcomeOf(start('npm', ['run', '--silent', 'example:connections']))).toEqual({
    exitCode: 0,
    stdout: 'THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n9 requests over 3 connections\n',
    stderr: '',
  });
});
