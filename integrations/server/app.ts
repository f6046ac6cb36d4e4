// What holds for every route: who may call it, how its body is read, and what a refusal looks like.
import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import type { default as Fastify, FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { isBusy, lacksRoom } from '../sqlite/driver.js';
import { isOlder } from '../support/versions.js';
import { readBodies } from './bodies.js';
import { checkExpectation, deferExpectations, keepsBodyBack } from './expect.js';
import { guardFor } from './guards.js';
import { AllowedMethods } from './methods.js';
import { Refusal, RETRY_LATER, stopping } from './refusal.js';
import type { Service } from './service.js';

const LINGER = 2_000;
const PROBES: unknown[] = ['/healthz', '/readyz'];
/** JSON has no charset parameter, and some clients compare the whole header. */
const JSON_TYPE = 'application/json';

/** Many clients read the reply only once they have sent everything, and would see a broken pipe in its place. */
async function discardBody(request: IncomingMessage): Promise<void> {
  if (!request.complete) await finished(request.resume(), { signal: AbortSignal.timeout(LINGER) }).catch(() => {});
}

function refusalFor(error: FastifyError): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (error.code === 'FST_ERR_BAD_URL') return new Refusal(400, 'path', 'path has a malformed percent-escape');
  if (isBusy(error) || lacksRoom(error))
    return new Refusal(503, 'server', `The data folder cannot be written to: ${error.message}`, RETRY_LATER);
  const { statusCode = 500 } = error;
  return statusCode < 500 ? new Refusal(statusCode, 'body', error.message) : undefined;
}

export function createApp(fastify: typeof Fastify, service: Service): FastifyInstance {
  const { token, log } = service.settings;
  const guard = guardFor(token);

  async function refuse(error: FastifyError | Refusal, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    if (!keepsBodyBack(reply.raw)) await discardBody(request.raw);
    const refusal = refusalFor(error as FastifyError);
    if (!refusal) log(`${request.method} ${request.routeOptions.url} failed: ${String(error)}`);
    const { status, field, message, headers } =
      refusal ?? new Refusal(500, 'server', `The server failed: ${error.message}`);
    // The router's own errors pass no hook, and Fastify adds no charset to bytes.
    void reply
      .code(status)
      .headers(headers)
      .type(JSON_TYPE)
      .send(Buffer.from(JSON.stringify({ error: message, field })));
  }

  // An id of any length is merely unknown.
  const routerOptions = { maxParamLength: 1 << 16 };
  const app = fastify({
    // For receiving a request. A reply may wait as long as it has to.
    requestTimeout: 300_000,
    exposeHeadRoutes: false,
    return503OnClosing: false,
    forceCloseConnections: false,
    frameworkErrors: (...given) => void refuse(...given),
    // Fastify 5.5 moved the router's options, and warns of any in the old place.
    ...(isOlder(fastify().version, '5.5.0') ? routerOptions : { routerOptions }),
  });
  app.setErrorHandler(refuse);
  deferExpectations(app.server);
  const methods = new AllowedMethods(app);
  // All that the headers can rule out is refused here, before the body is asked for.
  app.addHook('onRequest', async (request, reply) => {
    // A probe has no token, and learns nothing of any job.
    if (token === undefined || !PROBES.includes(request.routeOptions.url)) guard(request.raw.headers);
    if (service.stopping) throw stopping();
    if (request.is404) throw methods.refusalFor(request.url);
    checkExpectation(reply.raw);
  });
  readBodies(app, service);
  app.addHook('onSend', (_request, reply, payload, done) => {
    if (String(reply.getHeader('content-type')).startsWith(JSON_TYPE)) void reply.header('content-type', JSON_TYPE);
    done(null, payload);
  });
  return app;
}
