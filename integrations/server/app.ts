// What all routes share: who may call them, how a body is read, and how an error becomes a reply.
import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import type { default as Fastify, FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { isBusy, lacksRoom } from '../sqlite/driver.js';
import { isOlder } from '../support/versions.js';
import { addBodyReader } from './bodies.js';
import { checkExpectation, deferExpectations, awaitsContinue } from './expect.js';
import { guardFor } from './guards.js';
import { AllowedMethods } from './methods.js';
import { RequestError, RETRY_LATER, serverStopping } from './requestError.js';
import type { BatchService } from './service.js';

const DISCARD_TIMEOUT = 2_000;
const PROBE_PATHS: unknown[] = ['/healthz', '/readyz'];
/** Sent without a charset: JSON has no such parameter, and some clients compare the whole header. */
const JSON_TYPE = 'application/json';

/**
 * Reads and drops the rest of a refused request's body. Many clients read the reply only once they have sent
 * everything, and would otherwise see a broken pipe instead of the reply.
 */
async function discardBody(request: IncomingMessage): Promise<void> {
  if (!request.complete)
    await finished(request.resume(), { signal: AbortSignal.timeout(DISCARD_TIMEOUT) }).catch(() => {});
}

function requestErrorFor(error: FastifyError): RequestError | undefined {
  if (error instanceof RequestError) return error;
  if (error.code === 'FST_ERR_BAD_URL') return new RequestError(400, 'path', 'path has a malformed percent-escape');
  if (isBusy(error) || lacksRoom(error))
    return new RequestError(503, 'server', `The data folder cannot be written to: ${error.message}`, RETRY_LATER);
  const { statusCode = 500 } = error;
  return statusCode < 500 ? new RequestError(statusCode, 'body', error.message) : undefined;
}

export function createApp(fastify: typeof Fastify, service: BatchService): FastifyInstance {
  const { token, log } = service.settings;
  const guard = guardFor(token);

  async function sendError(
    error: FastifyError | RequestError,
    request: FastifyRequest,
    reply: FastifyReply,
  ): Promise<void> {
    if (!awaitsContinue(reply.raw)) await discardBody(request.raw);
    const requestError = requestErrorFor(error as FastifyError);
    if (!requestError) log(`${request.method} ${request.routeOptions.url} failed: ${String(error)}`);
    const { status, field, message, headers } =
      requestError ?? new RequestError(500, 'server', `The server failed: ${error.message}`);
    // The body is sent as bytes, to which Fastify adds no charset. The `onSend` hook would remove the charset, but the
    // router's own errors pass no hook.
    void reply
      .code(status)
      .headers(headers)
      .type(JSON_TYPE)
      .send(Buffer.from(JSON.stringify({ error: message, field })));
  }

  // A very long job id should get the usual "no such job", and not an error from the router.
  const routerOptions = { maxParamLength: 1 << 16 };
  const app = fastify({
    // This limits only how long receiving a request may take. A reply may wait as long as it has to.
    requestTimeout: 300_000,
    exposeHeadRoutes: false,
    return503OnClosing: false,
    forceCloseConnections: false,
    frameworkErrors: (...given) => void sendError(...given),
    // Fastify 5.5 moved the router's options, and warns of any in the old place.
    ...(isOlder(fastify().version, '5.5.0') ? routerOptions : { routerOptions }),
  });
  app.setErrorHandler(sendError);
  deferExpectations(app.server);
  const methods = new AllowedMethods(app);
  // Whatever the headers alone rule out is refused here, before the client is asked for the body.
  app.addHook('onRequest', async (request, reply) => {
    // Health probes need no token: their callers have none, and their replies reveal nothing of any job.
    if (token === undefined || !PROBE_PATHS.includes(request.routeOptions.url)) guard(request.raw.headers);
    if (service.stopping) throw serverStopping();
    if (request.is404) throw methods.errorFor(request.url);
    checkExpectation(reply.raw);
  });
  addBodyReader(app, service);
  app.addHook('onSend', (_request, reply, payload, done) => {
    if (String(reply.getHeader('content-type')).startsWith(JSON_TYPE)) void reply.header('content-type', JSON_TYPE);
    done(null, payload);
  });
  return app;
}
