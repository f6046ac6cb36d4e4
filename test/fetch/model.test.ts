// Seeded calls of a limited `fetch`, combined with keys, pauses, a breaker, a barrier, timeouts and aborts. The backend
// is a function that gives real Responses, so that it can run in virtual time.
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { circuitBreaker, createFetch, createPool, retryAfter } from '../../index.js';
import { search } from '../properties/search.js';
import { advance, now, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const [CONCURRENCY, PER_KEY, RETRIES, PAUSE] = [3, 2, 2, 50];
const oneOf = (...values) => fc.constantFrom(...values);

const reply = fc.record({
  status: oneOf(200, 200, 404, 429, 503, 'reset'),
  head: oneOf(1, 10, 200),
  body: oneOf(1, 30),
});
const call = fc.record({
  at: fc.nat(60),
  host: oneOf('a', 'b'),
  method: oneOf('GET', 'POST'),
  replies: fc.array(reply, { maxLength: 4 }),
  abortsAfter: oneOf(undefined, undefined, undefined, 0, 15, 70),
});
const scripts = fc.record({
  calls: fc.array(call, { maxLength: 12, size: 'max' }),
  pauses: oneOf(undefined, 'pool', 'key'),
  whenOpen: oneOf(undefined, 'wait', 'reject'),
  timeout: oneOf(undefined, 100),
  barrierAt: fc.option(fc.nat(80)),
});

/** Answers as the script says, and notes each request that should not have come. */
function backendOf({ calls, pauses }) {
  const backend = { faults: [] as string[], open: new Set<number>(), statuses: calls.map(() => []), fetch };
  const pausedUntil = new Map();
  const scopeOf = (host) => (pauses === 'key' ? host : 'pool');

  function check(n) {
    const { host, method } = calls[n];
    const others = [...backend.open];
    const faults = {
      'over the limit': others.length >= CONCURRENCY,
      "over its key's limit": others.filter((m) => calls[m].host === host).length >= PER_KEY,
      'during a pause': pauses && now() < pausedUntil.get(scopeOf(host)),
      'as an unsafe repeat': method === 'POST' && backend.statuses[n].some((status) => status !== 429),
      'after its retries': backend.statuses[n].filter((status) => status !== 429).length > RETRIES,
    };
    for (const [fault, holds] of Object.entries(faults)) if (holds) backend.faults.push(`${n} came ${fault}`);
  }

  async function fetch(url, { signal }) {
    const n = Number(new URL(url).pathname.slice(1));
    check(n);
    const { status = 200, head = 1, body = 1 } = calls[n].replies[backend.statuses[n].length] ?? {};
    backend.statuses[n].push(status);
    backend.open.add(n);
    const aborted = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    aborted.catch(() => {});
    signal.addEventListener('abort', () => backend.open.delete(n));
    await Promise.race([sleep(head), aborted]);
    if (status === 'reset') {
      backend.open.delete(n);
      throw new TypeError('fetch failed', { cause: Object.assign(new Error('reset'), { code: 'ECONNRESET' }) });
    }
    const stream = new ReadableStream({
      async start(output) {
        await Promise.race([sleep(body), aborted]);
        backend.open.delete(n);
        if (status === 429) pausedUntil.set(scopeOf(calls[n].host), now() + PAUSE);
        output.enqueue(new TextEncoder().encode(`reply to ${n}`));
        output.close();
      },
    });
    return new Response(stream, { status, headers: status === 429 ? { 'retry-after-ms': String(PAUSE) } : {} });
  }
  return backend;
}

async function play(script) {
  const { calls, pauses, whenOpen, timeout, barrierAt } = script;
  const backend = backendOf(script);
  const pool = createPool({
    concurrency: CONCURRENCY,
    pauseFor: pauses === 'pool' ? retryAfter : undefined,
    perKey: { concurrency: PER_KEY, pauseFor: pauses === 'key' ? retryAfter : undefined },
    breaker: whenOpen && circuitBreaker({ failures: 2, cooldown: 20, whenOpen }),
  });
  const retry = { retries: RETRIES, delay: 5, jitter: 'none' };
  const api = createFetch({ pool, timeout, retry, key: ({ url }) => new URL(url).host, fetch: backend.fetch });
  const outcomes = [];
  calls.forEach(async ({ at, host, method, abortsAfter }, n) => {
    await sleep(at);
    const controller = new AbortController();
    if (abortsAfter !== undefined) setTimeout(() => controller.abort(new Error('left')), abortsAfter);
    outcomes[n] = await api(`https://${host}.example/${n}`, { method, signal: controller.signal })
      .then(async (response) => ({ status: response.status, text: await response.text() }))
      .catch((error) => ({ error: error.name === 'Error' ? error.message : error.name }));
  });
  let barrier;
  if (barrierAt !== null) setTimeout(async () => (barrier = await pool.barrier(() => backend.open.size)), barrierAt);
  await advance(600_000);

  expect(backend.faults).toEqual([]);
  expect(pool.stats()).toMatchObject({ running: 0, queued: 0 });
  // An open circuit refuses a barrier as it does any task.
  if (barrierAt !== null)
    expect([0, whenOpen === 'reject' && 'CircuitOpenError']).toContain(barrier.right ?? barrier.left.cause.name);
  for (const [n, { abortsAfter }] of calls.entries()) {
    const last = backend.statuses[n].at(-1);
    expect([
      last === 'reset' ? { error: 'TypeError' } : { status: last, text: `reply to ${n}` },
      abortsAfter !== undefined && { error: 'left' },
      timeout !== undefined && { error: 'TimeoutError' },
      whenOpen === 'reject' && { error: 'CircuitOpenError' },
    ]).toContainEqual(outcomes[n]);
  }
}

it('keeps to every limit, repeats only what is safe, and gives each caller its own last reply', () =>
  fc.assert(
    fc.asyncProperty(scripts, play).afterEach(() => void vi.clearAllTimers()),
    search,
  ));
