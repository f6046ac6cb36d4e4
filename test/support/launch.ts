import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';

/** Runs a program until the test ends. `printed` waits for a pattern in its output, and gives the first group. */
export function launch([command, ...args], { cwd = undefined, env = {} } = {}) {
  const child = spawn(command, args, { cwd, env: { PATH: process.env.PATH, ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code, signal]) => ({ status: signal ?? code, output }));
  const kill = (signal) => (child.kill(signal), ended);
  onTestFinished(async () => expect((await kill('SIGKILL')).output).not.toContain('SluiceWarning'));

  async function printed(pattern) {
    while (!pattern.test(output)) {
      const next = await Promise.race([once(child.stdout, 'data'), ended]);
      if ('status' in next && !pattern.test(output)) throw new Error(`It ended with ${next.status}:\n${output}`);
    }
    return pattern.exec(output)[1];
  }
  return { ended, kill, printed };
}
