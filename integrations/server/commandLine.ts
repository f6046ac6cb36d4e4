import { parseArgs } from 'node:util';
import type { BatchServerOptions } from './options.js';

export const HELP = `Usage: rxjs-sluice serve [FLAG]...

Runs a batch service: it calls your webhook for each input of a job, and keeps the replies on disk.

  --port N           SLUICE_PORT        The port to listen on, or 0 for any (8080)
  --host ADDRESS     SLUICE_HOST        The address to listen on (127.0.0.1)
  --data DIR         SLUICE_DATA        The folder for its data (./sluice-data)
  --token TOKEN      SLUICE_TOKEN       What clients must send as "Authorization: Bearer TOKEN"
  --allow-host HOST  SLUICE_ALLOW_HOST  A host that webhooks may have: host, host:port or *.domain.
                                        Repeat it, or separate hosts by commas (any host)
  --drain MS         SLUICE_DRAIN       How long calls in flight may go on after SIGTERM (8000)
  --help                                Shows this text

A flag goes before its variable. Off loopback, --token and --allow-host are required.
Other users can read a command line, so prefer SLUICE_TOKEN to --token.
`;

const text = { type: 'string' } as const;
const FLAGS = {
  port: text,
  host: text,
  data: text,
  token: text,
  drain: text,
  'allow-host': { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
} as const;

function wholeNumber(name: string, given: string | undefined): number | undefined {
  if (given === undefined) return undefined;
  if (/^\d+$/.test(given)) return Number(given);
  throw new TypeError(`${name} must be a whole number, but got ${JSON.stringify(given)}`);
}

/** Returns `undefined` if help is asked for. Error messages never repeat a stray argument, which may be a token. */
export function readCommandLine(args: string[], env: NodeJS.ProcessEnv): BatchServerOptions | undefined {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  if (values.help) return undefined;
  if (positionals[0] !== 'serve') throw new TypeError('The only command is "serve"');
  if (positionals.length > 1) throw new TypeError('"serve" takes only flags');

  const variable = (name: string): string | undefined => env[`SLUICE_${name}`] || undefined;
  const hosts = values['allow-host']?.join() ?? variable('ALLOW_HOST');
  return {
    port: wholeNumber('port', values.port ?? variable('PORT')),
    host: values.host ?? variable('HOST'),
    data: values.data ?? variable('DATA'),
    token: values.token ?? variable('TOKEN'),
    drain: wholeNumber('drain', values.drain ?? variable('DRAIN')),
    allowHosts: hosts?.split(',').map((host) => host.trim()),
  };
}
