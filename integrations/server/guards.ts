import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { hostnameOf, isLoopback } from './hosts.js';
import { Refusal } from './refusal.js';

/** Throws for a request that may not use the service. */
type Guard = (headers: IncomingHttpHeaders) => void;

/** Digests are of one length, so comparing them shows nothing of the token's. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

function needsToken(token: string): Guard {
  const expected = digest(token);
  return ({ authorization = '' }) => {
    const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
    if (given !== undefined && timingSafeEqual(digest(given), expected)) return;
    const cause =
      given === undefined ? 'This server needs the header "Authorization: Bearer TOKEN"' : 'The token is wrong';
    throw new Refusal(401, 'Authorization', cause, { 'WWW-Authenticate': 'Bearer' });
  };
}

/** A page on any site can make its visitor's browser call a loopback port, or point its own name at one. */
const notFromPages: Guard = ({ origin, host, 'sec-fetch-site': site = 'none' }) => {
  const refuse = (header: string, cause: string): never => {
    throw new Refusal(403, header, `${cause}, which a server without a token refuses. Start it with --token`);
  };
  if (origin !== undefined) refuse('Origin', 'The request came from a web page');
  if (site !== 'none') refuse('Sec-Fetch-Site', 'The request came from a web page');
  if (host !== undefined && !isLoopback(hostnameOf(host) ?? '')) refuse('Host', 'Host is not a loopback address');
};

export const guardFor = (token: string | undefined): Guard => (token === undefined ? notFromPages : needsToken(token));
