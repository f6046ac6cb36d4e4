import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';

export const root = resolve(import.meta.dirname, '../..');

/** Node's arguments for an example, as the npm scripts give them. */
export const nodeArguments = (example: string) => ['--import', 'tsx', join('examples', example, 'main.ts')];

/** Starts a program in the checkout, and ends it with the test. */
export function start(command: string, args: string[], options: SpawnOptions = {}) {
  const child = spawn(command, args, { cwd: root, ...options });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

export const startExample = (example: string, args: string[] = [], options: SpawnOptions = {}) =>
  start(process.execPath, [...nodeArguments(example), ...args], options);

/** Waits for the end. stdout is read as Latin-1, so that equal strings mean equal bytes. */
export async function outcomeOf(child: ChildProcess) {
  const [[exitCode], stdout, stderr] = await Promise.all([
    once(child, 'exit'),
    child.stdout?.readable ? buffer(child.stdout) : Buffer.alloc(0),
    child.stderr?.readable ? text(child.stderr) : '',
  ]);
  expect(stderr).not.toContain('SluiceWarning');
  return { exitCode, stdout: stdout.toString('latin1'), stderr };
}
