import compression from 'compression';
import { from } from 'rxjs';
import { expect, test, vi } from 'vitest';
import { writeTo } from '../../index.js';
import { serve } from '../http/server.js';

test.for(['gzip', 'identity'])('writeTo can leave a response open behind compression, with %s', async (encoding) => {
  const warn = vi.spyOn(process, 'emitWarning');
  const lines = ['x'.repeat(100_000), '\n'];
  const { url } = await serve((request, response) =>
    compression()(request, response, async () => {
      response.setHeader('Content-Type', 'text/plain');
      // Node warns of a leak at the eleventh listener.
      for (let part = 0; part < 12; part++) await writeTo(from(lines), response, { end: false });
      response.end('end');
    }),
  );
  const reply = await fetch(url, { headers: { 'Accept-Encoding': encoding } });

  expect(reply.headers.get('Content-Encoding') ?? 'identity').toBe(encoding);
  expect(await reply.text()).toBe(`${lines.join('').repeat(12)}end`);
  expect(warn).not.toHaveBeenCalled();
});
