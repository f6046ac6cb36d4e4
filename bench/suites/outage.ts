// A tenth of 20,000 inputs and an outage of 30 s. Every backoff and cooldown is a tenth of our default, on all sides.
import * as cockatiel from 'cockatiel';
import { circuitBreaker, createPool, fromIterable, httpRetry, isTransient, mapOrdered, rights } from 'rxjs-sluice';
import { defineSuite } from '../suite.js';
import { against, inputs, type Pass, pMapWith } from '../unreliable.js';
import { concurrency, gather } from '../workload.js';

const backend = { latency: 50, outage: { from: 1_000, until: 4_000 } };
const [delay, cooldown, maxCooldown] = [10, 100, 1_000];

const ours =
  (breaker?: ReturnType<typeof circuitBreaker>): Pass =>
  (call) => {
    const options = { pool: createPool({ concurrency, breaker }), retry: httpRetry({ retries: 3, delay }) };
    return gather(fromIterable(inputs).pipe(mapOrdered(call, options), rights()));
  };

const backoff = (initialDelay: number, maxDelay: number) =>
  new cockatiel.ExponentialBackoff({ initialDelay, maxDelay });

function peer(maxAttempts: number): Pass {
  const retry = cockatiel.retry(cockatiel.handleAll, { maxAttempts, backoff: backoff(delay, maxCooldown) });
  const breaker = cockatiel.circuitBreaker(cockatiel.handleAll, {
    breaker: new cockatiel.ConsecutiveBreaker(5),
    halfOpenAfter: backoff(cooldown, maxCooldown),
  });
  return pMapWith(cockatiel.wrap(retry, breaker));
}

export const suite = defineSuite({
  title: `${inputs.length.toLocaleString('en')} HTTP calls of 50 ms, ${concurrency} at a time, through an outage of 3 s`,
  unit: 'ms',
  sides: {
    'mapOrdered, 3 retries': against(backend, ours()),
    'mapOrdered, 3 retries, breaker': against(
      backend,
      ours(circuitBreaker({ isFailure: isTransient, cooldown, maxCooldown })),
    ),
    'p-map, cockatiel, 3 retries, breaker': against(backend, peer(3)),
    'p-map, cockatiel, endless retries, breaker': against(backend, peer(Infinity)),
  },
  comparisons: [],
});
