import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { hostnameOf, isLoopback } from './hosts.js';
import { RequestError } from './requestError.js';

/** Throws for a request that may not use the service. */
type AccessGuard = (headers: IncomingHttpHeaders) => void;

/** Tokens are compared by digest. All digests have one length, so timing does not reveal the token's length. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

function requireToken(token: string): AccessGuard {
  const expected = digest(token);
  return ({ authorization = '' }) => {
    const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
    if (given !== undefined && timingSafeEqual(digest(given), expected)) return;
    const cause =
      given === undefined ? 'This server needs the header "Authorization: Bearer TOKEN"' : 'The token is wrong';
    throw new RequestError(401, 'Authorization', cause, { 'WWW-Authenticate': 'Bearer' });
  };
}

/**
 * The guard of a server without a token. It refuses requests from web pages: any site can make its visitor's browser
 * call a loopback port, or point the site's own name at a loopback address.
 */
const refuseWebPages: AccessGuard = ({ origin, host, 'sec-fetch-site': site = 'none' }) => {
  const refuse = (header: string, cause: string): never => {
    throw new RequestError(403, header, `${cause}, which a server without a token refuses. Start it with --token`);
  };
  if (origin !== undefined) refuse('Origin', 'The request came from a web page');
  if (site !== 'none') refuse('Sec-Fetch-Site', 'The request came from a web page');
  if (host !== undefined && !isLoopback(hostnameOf(host) ?? '')) refuse('Host', 'Host is not a loopback address');
};

export const guardFor = (token: string | undefined): AccessGuard =>
  token === undefined ? refuseWebPages : requireToken(token);
