import { resolve } from 'node:path';
import { checkFunction, checkNumber, checkText, refuse } from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import { notify } from '../../src/rx/notify.js';
import { hostRule, type HostRule, isLoopback, withoutBrackets } from './hosts.js';

/**
 * The options of `createBatchServer`.
 *
 * @example
 * const options: BatchServerOptions = { port: 8080, data: 'batches', allowHosts: ['hooks.internal'] };
 */
export interface BatchServerOptions {
  /** Default 8080. With 0 the system picks one, which `url` then shows. */
  readonly port?: number | undefined;
  /** The address to listen on. Default `'127.0.0.1'`. Off loopback, `token` and `allowHosts` are required. */
  readonly host?: string | undefined;
  /** The folder for its data, which it creates and keeps private. Default `'sluice-data'`. */
  readonly data?: string | undefined;
  /** What clients must send as `Authorization: Bearer`. */
  readonly token?: string | undefined;
  /** The hosts that webhooks may have, each as `host`, `host:port` or `*.domain`. By default any. */
  readonly allowHosts?: readonly string[] | undefined;
  /** For how many milliseconds `close` lets calls and replies in flight go on. Default 8,000. */
  readonly drain?: number | undefined;
  /** Gets a line for each event of note. No line contains a token, a secret, a URL's path or a value. */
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
