// Receives the bodies of requests. Each is read as fast as its client sends it, and is parsed once it has arrived
// whole.
import type { IncomingMessage } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { decode, isCompressed } from './decode.js';
import { askForBody } from './expect.js';
import { formatCount, LIMITS } from './limits.js';
import { badRequest, RequestError, tooLarge } from './requestError.js';
import type { BatchService } from './service.js';
import { SMALL_BODY, SpooledBody } from './spool.js';

interface Upload {
  readonly body: SpooledBody;
  readonly contentType: string | undefined;
  readonly reply: FastifyReply;
}

/** The uploads that no route has taken yet. They are released when their connection or reply ends. */
const uploads = new WeakMap<FastifyRequest, Upload>();

const bodyTooLong = (): RequestError => tooLarge(`is longer than ${formatCount(LIMITS.body)} bytes`);

/** Passes the text of a request's body to `use`, which parses and stores it. Frees the body once `use` has settled. */
export async function withBodyText<T>(
  request: FastifyRequest,
  { resources }: BatchService,
  use: (text: string) => Promise<T>,
): Promise<T> {
  const upload = uploads.get(request);
  if (!upload) throw new RequestError(400, 'body', 'The connection has closed');
  const { body, contentType } = upload;
  uploads.delete(request);
  const release = body.size > SMALL_BODY ? await resources.parsingLimit.acquire(body.size) : undefined;
  try {
    const text = decode(body.bytes(), contentType);
    return await use(text._tag === 'Right' ? text.right : badRequest('body', text.left));
  } finally {
    body.release();
    release?.();
  }
}

function receive(request: IncomingMessage, { body, reply }: Upload, service: BatchService): Promise<void> {
  return new Promise((resolve, reject) => {
    let unwatch: (() => void) | undefined;
    const stop = (): void => {
      request.off('data', take).off('end', resolve).off('close', stop);
      unwatch?.();
    };
    const fail = (error: Error): void => {
      stop();
      body.release();
      reject(error);
    };
    const drop = (): void => {
      const cause = `nothing came for ${LIMITS.stall / 1_000} s, after ${formatCount(body.size)} bytes`;
      service.settings.log(`An upload is dropped: ${cause}`);
      void reply.header('Connection', 'close');
      fail(new RequestError(408, 'body', `body is incomplete: ${cause}`));
    };
    function take(chunk: Buffer): void {
      if (body.size + chunk.length > LIMITS.body) return fail(bodyTooLong());
      try {
        body.add(chunk);
      } catch (error) {
        return fail(error as Error);
      }
      if (body.size > SMALL_BODY) unwatch ??= service.stallWatcher.watch(request.socket, 'upload', drop);
    }
    // A request emits `close` as soon as it has been read, or when its client has left.
    request.on('data', take).on('end', resolve).on('close', stop);
  });
}

/** Refuses a compressed body. Routes that read a body call this before the client is asked to send it. */
export function checkEncoding({ headers }: FastifyRequest): void {
  if (isCompressed(headers))
    throw new RequestError(415, 'Content-Encoding', 'The body is compressed. Send it uncompressed');
}

export function addBodyReader(app: FastifyInstance, service: BatchService): void {
  app.removeAllContentTypeParsers();
  app.addHook('onRequest', (request, reply, next) => {
    const { headers } = request.raw;
    const body = new SpooledBody(service.resources.spool);
    uploads.set(request, { body, contentType: headers['content-type'], reply });
    reply.raw.once('close', () => uploads.delete(request) && body.release());
    // Fastify is not shown the client's own Content-Type, because it refuses one that is malformed.
    headers['content-type'] = 'application/octet-stream';
    next();
  });
  app.addContentTypeParser('*', async (request: FastifyRequest) => {
    if (Number(request.headers['content-length']) > LIMITS.body) throw bodyTooLong();
    const upload = uploads.get(request);
    if (!upload) return;
    askForBody(upload.reply.raw);
    await receive(request.raw, upload, service);
  });
}
