import { interval, map, type Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import { createPool, expandUnique, mapConcurrent, mapOrdered, retryAfter, serialPerKey, withPool } from '../index.js';
import type { Pool, PoolStats } from '../index.js';
import { inferred } from './inferred.js';

declare const urls$: Observable<string>;
declare function connect(): Promise<{ open: true }>;

const quotas = { tokens: { limit: 1, per: 1 } };
const llm = createPool({ quotas, pauseFor: retryAfter });
const web = createPool({ perKey: (host: string) => ({ concurrency: host.length, pauseFor: retryAfter }) });

expectType<Pool>(inferred(llm).type);
expectType<Pool>(inferred(web).type);
expectType<Pool<{ open: true }>>(inferred(createPool({ quotas, resource: { create: connect } })).type);

void llm.run(({ charge }) => charge({ tokens: 1 }), { reserve: { tokens: 2 }, key: 7 });
void llm.run(({ pool }) => pool.run(({ charge }) => charge({ tokens: 1 })));
urls$.pipe(
  mapOrdered((url, { charge }) => charge({ tokens: url.length }), {
    pool: llm,
    reserve: (url) => ({ tokens: url.length }),
  }),
);
urls$.pipe(mapConcurrent((url) => url, { pool: web, key: (url) => expectType<string>(url) }));
urls$.pipe(
  expandUnique(
    (url) => url,
    (url, { add, charge }) => [add(url), charge({})],
    { pool: llm, key: (url) => url.length },
  ),
);
urls$.pipe(withPool(llm, { key: 'a', reserve: { tokens: 1 } }));

expectError(urls$.pipe(mapConcurrent((_, context) => context.charge)));
expectError(urls$.pipe(mapConcurrent((url) => url, { pool: web, key: 'a' })));
expectError(urls$.pipe(serialPerKey(String, (url) => url, { pool: web, key: String })));
expectError(llm.run(({ charge }) => charge({ tokens: '1' })));

// A member that is passed as a callback.
expectType<Observable<PoolStats>>(interval(1).pipe(map(web.stats)));
