import { execFile } from 'node:child_process';
import { resolve } from 'node:path';

export const root = resolve(import.meta.dirname, '../..');

// As in a user's shell: nothing from the test runner, nor from the npm script that started it.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(NODE_(ENV|OPTIONS|PATH)$|npm_config_local_prefix$|GIT_(DIR|INDEX_FILE)$)/.test(name),
  ),
);

/** Resolves to a command's stdout, or rejects with all that it printed. */
export function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, timeout: 600_000 }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

export const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, ...args);
