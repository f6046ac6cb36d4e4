import type { FastifyInstance } from 'fastify';
import { RequestError } from './requestError.js';

/** Which methods each path has, to tell a wrong method (405, with `Allow`) from a wrong path (404). */
export class AllowedMethods {
  readonly #routes: { readonly path: RegExp; readonly methods: string[] }[] = [];

  /** Records only the routes that are added after this call. */
  constructor(app: FastifyInstance) {
    app.addHook('onRoute', ({ url, method }) => {
      this.#routes.push({ path: new RegExp(`^${url.replace(':id', '[^/?]*')}(\\?|$)`), methods: [method].flat() });
    });
  }

  /** The 404 or 405 for a request that no route has matched. */
  errorFor(url: string): RequestError {
    const allowed = this.#routes.flatMap(({ path, methods }) => (path.test(url) ? methods : [])).join(', ');
    if (allowed === '') return new RequestError(404, 'path', 'No route has this path');
    return new RequestError(405, 'method', `This path takes only ${allowed}`, { Allow: allowed });
  }
}
