import type { FastifyInstance } from 'fastify';
import { Refusal } from './refusal.js';

/** Which methods each path has, to tell a wrong method (405, with `Allow`) from a wrong path (404). */
export class AllowedMethods {
  readonly #routes: { readonly path: RegExp; readonly methods: string[] }[] = [];

  /** Takes note of the routes that are added from here on. */
  constructor(app: FastifyInstance) {
    app.addHook('onRoute', ({ url, method }) => {
      this.#routes.push({ path: new RegExp(`^${url.replace(':id', '[^/?]*')}(\\?|$)`), methods: [method].flat() });
    });
  }

  /** For a request that no route has matched. */
  refusalFor(url: string): Refusal {
    const allowed = this.#routes.flatMap(({ path, methods }) => (path.test(url) ? methods : [])).join(', ');
    if (allowed === '') return new Refusal(404, 'path', 'No route has this path');
    return new Refusal(405, 'method', `This path takes only ${allowed}`, { Allow: allowed });
  }
}
