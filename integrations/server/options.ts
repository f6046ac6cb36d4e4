import { resolve } from 'node:path';
import { checkFunction, checkNumber, checkText, refuse } from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import { notify } from '../../src/rx/notify.js';
import { hostRule, type HostRule, isLoopback, withoutBrackets } from './hosts.js';

/**
 * The options of {@link createBatchServer}: where the service listens, who may use it and where it keeps its data. The
 * command `rxjs-sluice serve` has a flag for each of them but `log`.
 *
 * @example
 * const options: BatchServerOptions = { port: 8080, data: 'batches', allowHosts: ['hooks.internal'] };
 */
export interface BatchServerOptions {
  /** The port to listen on. With 0 the system picks one, which {@link BatchServer.url} then shows. Default 8080. */
  readonly port?: number | undefined;
  /**
   * The address to listen on. Unless it is a loopback address, the server does not start without `token` and
   * `allowHosts`. Default `'127.0.0.1'`.
   */
  readonly host?: string | undefined;
  /**
   * The folder for the server's data, which is created if need be. Default `'sluice-data'`, in the working directory.
   *
   * The folder contains the jobs' secrets, so it is made private to its owner, except on Windows. Keep it on a local
   * disk. Only one server can use it at a time, and a second is refused.
   */
  readonly data?: string | undefined;
  /**
   * A token of printable ASCII characters, without spaces, that clients must send as `Authorization: Bearer TOKEN`.
   * Only `/healthz` and `/readyz` do without it. By default there is none.
   *
   * A server without a token refuses what a web page sent: a request with an `Origin`, with a `Sec-Fetch-Site` other
   * than `none`, or with a `Host` that is not loopback.
   */
  readonly token?: string | undefined;
  /**
   * The hosts that a job's webhook may have, each as `host`, `host:port` or `*.domain`. By default any host is allowed.
   *
   * It is the host in the URL that is matched, and not the address that it resolves to. A stored job whose host is no
   * longer on the list is kept, but does not run.
   */
  readonly allowHosts?: readonly string[] | undefined;
  /**
   * For how many milliseconds {@link BatchServer.close} lets the calls and replies in flight go on, up to a day.
   * Default 8,000.
   */
  readonly drain?: number | undefined;
  /**
   * Is called with a line of text for each event of note. No line contains a token, a secret, a URL's path or a value.
   * By default nothing is logged.
   */
  readonly log?: ((line: string) => void) | undefined;
}

export interface ServerSettings {
  readonly port: number;
  readonly host: string;
  readonly data: string;
  readonly token: string | undefined;
  readonly allowsHost: HostRule;
  readonly drain: number;
  readonly log: (line: string) => void;
}

const checkFilled = (name: string, value: unknown): string =>
  checkText(name, value) || refuse(name, 'a string that is not empty', value, RangeError);

const upTo = (most: number) => (n: number) => Number.isInteger(n) && n >= 0 && n <= most;

export function serverSettings(options: BatchServerOptions): ServerSettings {
  const {
    port = 8080,
    host = '127.0.0.1',
    data = 'sluice-data',
    token,
    allowHosts,
  } = checkOptions('options', options, ['port', 'host', 'data', 'token', 'allowHosts', 'drain', 'log']);
  const { drain = 8_000, log = () => {} } = options;
  checkFunction('log', log);
  if (token !== undefined && !(typeof token === 'string' && /^[!-~]+$/.test(token)))
    throw new TypeError('token must be one or more printable ASCII characters, without spaces');
  if (allowHosts !== undefined && !Array.isArray(allowHosts)) refuse('allowHosts', 'an array of hosts', allowHosts);
  const rules = (allowHosts as string[] | undefined)?.map(hostRule);

  const missing = [
    token === undefined && 'a token (--token)',
    !rules?.length && 'allowed webhook hosts (--allow-host)',
  ];
  if (!isLoopback(checkFilled('host', host)) && missing.some(Boolean)) {
    const needs = missing.filter(Boolean).join(' and ');
    throw new RangeError(`host ${JSON.stringify(host)} is not a loopback address, so the server needs ${needs}`);
  }
  return {
    port: checkNumber('port', port, 'a whole number from 0 to 65535', upTo(65_535)),
    // Given `localhost`, Fastify would open a second server, whose connections `close` could not end.
    host: host.toLowerCase() === 'localhost' ? '127.0.0.1' : withoutBrackets(host),
    data: resolve(checkFilled('data', data)),
    token,
    allowsHost: (url) => rules?.some((rule) => rule(url)) ?? true,
    drain: checkNumber('drain', drain, 'a whole number of milliseconds, up to a day', upTo(86_400_000)),
    log: (line) => notify(log, line),
  };
}
