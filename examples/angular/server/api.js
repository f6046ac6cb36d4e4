import { text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';

/** The API's routes. Each takes the request, the last part of its path and its query, and gives `[status, body]`. */
export function createRoutes() {
  const refused = new Set();

  return {
    'POST work': (_request, id, query) =>
      query.get('outage') === 'true' || Math.random() < Number(query.get('failureRate'))
        ? [503, 'Try again']
        : [200, Number(id)],

    'PUT uploads': async (request) => {
      await finished(request.resume());
      return [200, null];
    },

    'PUT notes': async (request) => [200, await text(request)],

    // Every third report is refused on every other request, and the last does not exist.
    'GET reports': (_request, id) => {
      if (Number(id) >= 12) return [404, 'No such report'];
      if (Number(id) % 3 !== 0 || refused.delete(id)) return [200, { rows: Number(id) * 137 }];
      refused.add(id);
      return [503, 'Try again'];
    },
  };
}
