import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import type { RequestHandler } from 'express';

export const requestId = new AsyncLocalStorage<string>();

export const assignRequestId: RequestHandler = (request, response, next) => {
  const id = request.get('x-request-id') ?? randomUUID();
  response.set('x-request-id', id);
  requestId.run(id, next);
};
