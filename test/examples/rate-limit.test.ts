import { lastValueFrom, merge, range } from 'rxjs';
import { collect, createPool, retryAfter } from 'rxjs-sluice';
import { expect, onTestFinished, test } from 'vitest';
import { fetchPages } from '../../examples/rate-limit/pages.js';
import { openApi } from '../../examples/rate-limit/server.js';
import { outcomeOf, start } from './run-example.js';

test('the example gets every page, in order, and exits', async () => {
  const pages = Array.from({ length: 10 }, (_, n) => `page ${n + 1}\n`).join('');

  expect(await outcomeOf(start('npm', ['run', '--silent', 'example:rate-limit']))).toEqual({
    exitCode: 0,
    // A second request may be on its way when the first is refused.
    stdout: expect.stringMatching(new RegExp(`^${pages}\n10 pages; [12] refused and sent again\n$`)),
    stderr: '',
  });
});

test('one 429 silences every pipeline of the pool for as long as it asks', async () => {
  const api = await openApi();
  onTestFinished(() => api.close());
  const pool = createPool({ concurrency: 1, pauseFor: retryAfter });
  const pages$ = range(1, 4).pipe(fetchPages(api.url, pool));

  const { values } = await lastValueFrom(merge(pages$, pages$).pipe(collect()));

  expect(values).toHaveLength(8);
  expect(api.log.map(({ status }) => status)).toEqual([200, 200, 200, 200, 429, 200, 200, 200, 200]);
  expect(api.log[5]!.at - api.log[4]!.at).toBeGreaterThan(990);
});
