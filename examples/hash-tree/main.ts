// npm start -- [DIR]
//
// Prints the SHA-256 of every regular file under DIR, as `sha256sum` would. Eight files are read at a time, the
// lines come in the order of the walk, and the walk goes no faster than whoever reads them.
import { finalize } from 'rxjs';
import { fromIterable, mapOrdered, rights, unwrap } from 'rxjs-sluice';
import { directoryFromCommandLine } from './command-line.js';
import { createReport } from './report.js';
import { hashFile, printSum } from './sums.js';
import { walk } from './walk.js';

const directory = directoryFromCommandLine();
const report = createReport(process.stderr);

const hashing = fromIterable(walk(directory))
  .pipe(
    mapOrdered(hashFile, { concurrency: 8 }),
    rights(report.unreadable), // both the walk's failures and hashFile's; the rest go on
    mapOrdered(printSum, { concurrency: 1 }),
    unwrap(),
    finalize(report.finish),
  )
  .subscribe(report.hashed);

/** Unsubscribing ends the walk and aborts the reads. Exiting drops what a stalled reader has not taken. */
function stop(reason: string, exitCode: number): never {
  report.stopped(reason);
  hashing.unsubscribe();
  process.exit(exitCode);
}

// 130 and 141 are what a shell shows for SIGINT and SIGPIPE.
process.on('SIGINT', () => stop('interrupted', 130));
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  error.code === 'EPIPE' ? stop('the output was closed', 141) : stop(`cannot write the output: ${error.message}`, 1),
);
