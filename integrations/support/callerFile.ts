import { fileURLToPath } from 'node:url';

/**
 * The path of the file that calls this function, read from the stack. The same source is built as ESM and as CommonJS,
 * so it can use neither `import.meta` nor `__filename`.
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
