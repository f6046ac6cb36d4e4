import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Runs child.ts on a store, and reads what all of its processes have logged. */
export function processesOn(store, settings) {
  const [log, wakeFile] = [join(store.folder, 'log'), join(store.folder, 'wake')];
  writeFileSync(log, '');
  return {
    spawn(role) {
      const argument = JSON.stringify({ role, address: store.address, log, wakeFile, ...settings });
      const child = fork(join(import.meta.dirname, 'child.ts'), [argument], { execArgv: ['--import', 'tsx'] });
      const ended = once(child, 'exit').then(([code, signal]) => signal ?? code);
      const kill = () => (child.kill('SIGKILL'), ended);
      store.afterTest(kill);
      return { pid: child.pid, ended, kill };
    },
    wake: () => writeFileSync(wakeFile, ''),
    logged: (event?, by?) =>
      readFileSync(log, 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .filter((entry) => (!event || entry.event === event) && (!by || entry.pid === by.pid)),
  };
}
