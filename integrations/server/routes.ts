import type { FastifyInstance, FastifyReply } from 'fastify';
import { defer, fromEvent, type Observable, of } from 'rxjs';
import { textOf } from './app.js';
import { dropBody } from './bodies.js';
import { outputStream } from './outputs.js';
import { readInputs, readJob } from './requests.js';
import { isDone, type Service } from './service.js';
import type { Job } from './store.js';

type ById = { Params: { id: string } };

function withoutCredentials(text: string): string {
  const url = new URL(text);
  return url.username || url.password ? Object.assign(url, { username: '', password: '' }).href : text;
}

function viewOf(job: Job, waitingSince: Date | undefined): object {
  const { id, inputs, outputs, failed, complete, settings } = job;
  const state = isDone(job) ? 'done' : complete ? 'complete' : 'open';
  return { id, inputs, outputs, url: withoutCredentials(settings.url), failed, state, waitingSince };
}

/** Emits when the client has hung up. */
const gone = ({ raw }: FastifyReply): Observable<unknown> =>
  defer(() => (raw.destroyed ? of(undefined) : fromEvent(raw, 'close')));

export function addRoutes(app: FastifyInstance, service: Service): void {
  const view = (job: Job): object => viewOf(job, service.waitingSince(job.id));

  app.post('/job', async (request, reply) => {
    const { settings, warnings } = readJob(textOf(request));
    const job = view(await service.create(settings));
    return reply.code(201).send(warnings.length > 0 ? { ...job, warnings } : job);
  });

  app.get<ById>('/job/:id', async ({ params }) => view(service.store.job(params.id)));

  app.put<ById>('/job/:id/input', async (request, reply) => {
    const job = service.store.job(request.params.id);
    const inputs = readInputs(textOf(request));
    const onStored = (): void => {
      inputs.length = 0;
      dropBody(request);
    };
    return reply.code(201).send(view(await service.add(job, inputs, gone(reply), onStored)));
  });

  app.post<ById>('/job/:id/complete', async ({ params }) => view(await service.complete(params.id)));

  app.post<ById>('/job/:id/retry', async ({ params }) => view(await service.retry(params.id)));

  app.get<ById>('/job/:id/output', async ({ params }, reply) => {
    const job = await service.done(params.id, gone(reply));
    return reply
      .type('application/json')
      .send(outputStream(service.store.outputs(job), job.outputs, service.capacity, reply.raw));
  });

  app.delete<ById>('/job/:id', async ({ params }) => service.delete(params.id).then(() => ({})));

  const probe = (url: string, check?: () => Promise<void>): unknown =>
    app.route({ method: ['GET', 'HEAD'], url, handler: async () => (await check?.(), { status: 'ok' }) });
  probe('/healthz');
  probe('/readyz', () => service.store.readiness.check());

  app.get('/metrics', (_, reply) => reply.type('text/plain; version=0.0.4; charset=utf-8').send(service.metrics()));
}
