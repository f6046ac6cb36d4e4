import { fileURLToPath } from 'node:url';

/**
 * The path of the file that calls this. One source makes both builds, so it can name neither `import.meta` nor
 * `__filename`. The stack knows the file.
 */
export function callerFile(): string {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 2;
    Error.prepareStackTrace = (_, [, site]) => site?.getFileName();
    const file = String(new Error().stack);
    return file.startsWith('file:') ? fileURLToPath(file) : file;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
