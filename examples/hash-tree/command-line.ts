import { relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';

const usage = `Usage: npm start -- [DIR]

Prints the SHA-256 of every regular file under DIR (by default node_modules/rxjs) in sha256sum's format.
Symbolic links are not followed. Exits with 1 if anything could not be read.`;

/** The directory to hash, as bytes. Exits after `--help` or a wrong command line. */
export function directoryFromCommandLine(): Buffer {
  // npm runs scripts in the package's folder, but DIR is relative to where the command was typed.
  const { npm_lifecycle_event, INIT_CWD } = process.env;
  if (npm_lifecycle_event === 'start' && INIT_CWD) process.chdir(INIT_CWD);

  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: { help: { type: 'boolean', short: 'h' } },
    });
    if (values.help) {
      console.log(usage);
      process.exit(0);
    }
    if (positionals.length > 1) throw new Error(`Expected one directory, got ${positionals.length}.`);
    return Buffer.from(
      positionals[0] ?? (relative('.', resolve(import.meta.dirname, '../../node_modules/rxjs')) || '.'),
    );
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${usage}`);
    process.exit(2);
  }
}
