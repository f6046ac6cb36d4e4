import type { WriteStream } from 'node:tty';
import { getSystemErrorMap } from 'node:util';
import type { TaskError } from 'rxjs-sluice';
import type { Sum } from './sums.js';
import type { Unreadable } from './walk.js';

export interface Report {
  readonly hashed: (sum: Sum) => void;
  /** Also makes the process's exit code 1. */
  readonly unreadable: (failure: Unreadable) => void;
  readonly stopped: (reason: string) => void;
  readonly finish: () => void;
}

const clearLine = '\r\x1b[K';

/** Failures as they happen and a summary at the end. On a terminal, a line of progress too. */
export function createReport(output: WriteStream): Report {
  const startedAt = performance.now();
  const total = { files: 0, bytes: 0, unreadable: 0 };

  const progress = (): string =>
    `${total.files.toLocaleString('en')} ${total.files === 1 ? 'file' : 'files'} ` +
    `(${(total.bytes / 1e6).toFixed(1)} MB) in ${((performance.now() - startedAt) / 1000).toFixed(1)} s` +
    (total.unreadable > 0 ? `, ${total.unreadable} unreadable` : '');

  const say = (line: string): void => void output.write(`${output.isTTY ? clearLine : ''}${line}\n`);

  // The cursor goes back to the start of the line, so a sum printed to the same terminal covers the progress.
  const ticker = output.isTTY ? setInterval(() => output.write(`${clearLine}${progress()}\r`), 100) : undefined;

  // With nobody left to read the report, as after `2>&1 | head`, the exit code still tells.
  output.on('error', () => clearInterval(ticker));

  return {
    hashed({ bytes }) {
      total.files++;
      total.bytes += bytes;
    },
    unreadable({ input, error }) {
      total.unreadable++;
      process.exitCode = 1;
      say(`Cannot read ${JSON.stringify(input.toString())}: ${explain(error)}`);
    },
    stopped(reason) {
      say(`Stopped: ${reason}`);
    },
    finish() {
      clearInterval(ticker);
      say(`Hashed ${progress()}`);
    },
  };
}

/** The system's own words, such as "permission denied". */
function explain(error: TaskError): string {
  if (error._tag !== 'Thrown') return error._tag;
  const { errno = 0, message } = error.cause as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? message;
}
