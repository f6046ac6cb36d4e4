import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Piscina } from 'piscina';
import { loadPeer } from '../support/peer.js';

export interface Settings {
  readonly url: string;
  readonly min: number;
  readonly max: number;
  readonly idleTimeout: number;
  readonly execArgv: readonly string[] | undefined;
}

/** One source makes both builds, so it can name neither `import.meta` nor `__filename`. The stack knows the file. */
function ownFile(): string {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 1;
    Error.prepareStackTrace = (_, [site]) => site?.getFileName();
    const file = String(new Error().stack);
    return file.startsWith('file:') ? fileURLToPath(file) : file;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Starts piscina on runner.ts, which in turn loads the user's module. */
export async function launch({ url, min, max, idleTimeout, execArgv }: Settings): Promise<Piscina> {
  const peer = await loadPeer('threads', 'piscina', () => import('piscina'));
  const file = ownFile();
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
