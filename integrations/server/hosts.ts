import { BlockList, isIP } from 'node:net';
import { checkText, refuse } from '../../src/options/check.js';

const loopback = new BlockList();
loopback.addSubnet('127.0.0.0', 8);
loopback.addAddress('::1', 'ipv6');

export const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, '$1');

/** Judges a host by its spelling, without a DNS lookup: whoever owns a name can point it anywhere. */
export function isLoopback(host: string): boolean {
  const address = withoutBrackets(host);
  const family = isIP(address);
  return family === 0 ? host.toLowerCase() === 'localhost' : loopback.check(address, family === 6 ? 'ipv6' : 'ipv4');
}

/** The host of `host` or `host:port`, as a URL would spell it. */
export function hostnameOf(authority: string): string | undefined {
  const url = `http://${authority}`;
  return /^[^\s/\\?#@]+$/.test(authority) && URL.canParse(url) ? new URL(url).hostname : undefined;
}

export type HostRule = (url: URL) => boolean;

/** Turns an allowed host (`host`, `host:port` or `*.domain`) into a test of a webhook's URL. */
export function hostRule(entry: string): HostRule {
  const [, wildcard, authority = ''] = /^(\*\.)?([^*]*)$/.exec(checkText('An allowed host', entry)) ?? [];
  const host = hostnameOf(authority) ?? refuse('An allowed host', 'host, host:port or *.domain', entry, RangeError);
  const port = /:(\d+)$/.exec(authority)?.[1];
  return (url) =>
    (wildcard ? url.hostname.endsWith(`.${host}`) : url.hostname === host) &&
    (port === undefined || Number(port) === Number(url.port || (url.protocol === 'https:' ? 443 : 80)));
}
