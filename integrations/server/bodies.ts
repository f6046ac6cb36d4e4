// The bodies of requests, read within the server's budget.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { type Budget, collect, Share } from './budget.js';
import { count, LIMITS } from './limits.js';
import { Refusal } from './refusal.js';

const shares = new WeakMap<FastifyRequest, Share>();

const tooLong = (): Refusal =>
  new Refusal(413, 'body', `body is longer than ${count(LIMITS.body)} bytes. Send it in several requests`);

/** For a request whose reply may wait: the body's room goes to others. */
export function dropBody(request: FastifyRequest): void {
  request.body = undefined;
  shares.get(request)?.release();
}

export function readBodies(app: FastifyInstance, budget: Budget): void {
  app.removeAllContentTypeParsers();
  app.addHook('preParsing', (request, reply, _, next) => {
    const share = new Share(budget);
    shares.set(request, share);
    reply.raw.once('close', () => share.release());
    next();
  });
  app.addContentTypeParser('*', (request, stream, done) => {
    if (Number(request.headers['content-length']) > LIMITS.body) return done(tooLong());
    const share = shares.get(request)!;
    stream.on('error', () => share.release());
    collect(stream, LIMITS.body, share, {
      done: (body) => (body.length > LIMITS.body ? done(tooLong()) : done(null, body)),
    });
  });
}
