// One call in fifty takes 1 s, and the rest 20 ms. cockatiel has no hedge; its nearest is a short timeout and a retry.
import * as cockatiel from 'cockatiel';
import { createHedge, fromIterable, httpRetry, mapOrdered, rights } from 'rxjs-sluice';
import { defineSuite } from '../suite.js';
import { against, inputs, type Pass, pMapWith } from '../unreliable.js';
import { concurrency, gather } from '../workload.js';

const backend = { latency: 20, slow: { share: 0.02, latency: 1_000 } };

const ours =
  (hedge?: ReturnType<typeof createHedge>): Pass =>
  (call) =>
    gather(fromIterable(inputs).pipe(mapOrdered(call, { concurrency, retry: httpRetry(), hedge }), rights()));

const retry = cockatiel.retry(cockatiel.handleAll, { maxAttempts: 3 });
const breaker = cockatiel.circuitBreaker(cockatiel.handleAll, {
  breaker: new cockatiel.ConsecutiveBreaker(5),
  halfOpenAfter: 1_000,
});
const timeout = cockatiel.timeout(100, cockatiel.TimeoutStrategy.Aggressive);

export const suite = defineSuite({
  title: `${inputs.length.toLocaleString('en')} HTTP calls, ${concurrency} at a time, of which 2% take 1 s and the rest 20 ms`,
  unit: 'ms',
  sides: {
    mapOrdered: against(backend, ours()),
    'mapOrdered, hedge': against(backend, ours(createHedge())),
    'p-map, cockatiel, retry and breaker': against(backend, pMapWith(cockatiel.wrap(retry, breaker))),
    'p-map, cockatiel, retry and 100 ms timeout': against(backend, pMapWith(cockatiel.wrap(retry, timeout))),
  },
  comparisons: [],
});
