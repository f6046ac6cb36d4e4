// The `Expect` header (RFC 9110, section 10.1.1). A client that sends `100-continue` keeps its body back until it is
// asked for it. Node would ask at once, even for a body that the headers already rule out.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Refusal } from './refusal.js';

const notYetAsked = new WeakSet<ServerResponse>();
const unmet = new WeakSet<ServerResponse>();

/** Has requests with an `Expect` header reach the routes like any other. */
export function deferExpectations(server: Server): void {
  const markAs = (kind: WeakSet<ServerResponse>) => (request: IncomingMessage, response: ServerResponse) => {
    kind.add(response);
    server.emit('request', request, response);
  };
  server.on('checkContinue', markAs(notYetAsked)).on('checkExpectation', markAs(unmet));
}

export function checkExpectation(response: ServerResponse): void {
  if (unmet.has(response)) throw new Refusal(417, 'Expect', 'Expect can only be 100-continue');
}

export const keepsBodyBack = (response: ServerResponse): boolean => notYetAsked.has(response);

/** Sends `100 Continue`, if the client waits for it. */
export function askForBody(response: ServerResponse): void {
  if (notYetAsked.delete(response)) response.writeContinue();
}
