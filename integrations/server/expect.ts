// The `Expect` header (RFC 9110, section 10.1.1). A client that sends `100-continue` does not send its body until it is
// asked to. Node would ask at once, even for a body that the headers already rule out.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { RequestError } from './requestError.js';

const awaitingContinue = new WeakSet<ServerResponse>();
const unsupportedExpectations = new WeakSet<ServerResponse>();

/** Makes requests with an `Expect` header reach the routes like any other, before Node has answered the header. */
export function deferExpectations(server: Server): void {
  const markAs = (kind: WeakSet<ServerResponse>) => (request: IncomingMessage, response: ServerResponse) => {
    kind.add(response);
    server.emit('request', request, response);
  };
  server.on('checkContinue', markAs(awaitingContinue)).on('checkExpectation', markAs(unsupportedExpectations));
}

export function checkExpectation(response: ServerResponse): void {
  if (unsupportedExpectations.has(response)) throw new RequestError(417, 'Expect', 'Expect can only be 100-continue');
}

export const awaitsContinue = (response: ServerResponse): boolean => awaitingContinue.has(response);

/** Sends `100 Continue`, if the client waits for it. */
export function askForBody(response: ServerResponse): void {
  if (awaitingContinue.delete(response)) response.writeContinue();
}
