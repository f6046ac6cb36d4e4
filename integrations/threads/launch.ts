import { dirname, extname, join } from 'node:path';
import type { Piscina } from 'piscina';
import { callerFile } from '../support/callerFile.js';
import { loadPeer } from '../support/peer.js';

export interface Settings {
  readonly url: string;
  readonly min: number;
  readonly max: number;
  readonly idleTimeout: number;
  readonly execArgv: readonly string[] | undefined;
}

/** Starts piscina on runner.ts, which in turn loads the user's module. */
export async function launch({ url, min, max, idleTimeout, execArgv }: Settings): Promise<Piscina> {
  const peer = await loadPeer('threads', ['piscina'], () => import('piscina'));
  const file = callerFile();
  return new peer.default.Piscina({
    filename: join(dirname(file), `runner${extname(file)}`),
    name: 'run',
    workerData: url,
    minThreads: min,
    maxThreads: max,
    concurrentTasksPerWorker: 1,
    // It goes straight to `setTimeout`, which fires a longer delay at once.
    idleTimeout: idleTimeout < 2 ** 31 ? idleTimeout : Infinity,
    stricterFIFO: true,
    recordTiming: false,
    execArgv: execArgv && [...execArgv],
  });
}
