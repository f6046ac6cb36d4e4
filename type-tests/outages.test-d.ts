import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import {
  circuitBreaker,
  createHedge,
  createPool,
  mapConcurrent,
  mapOrdered,
  serialPerKey,
  withPool,
} from '../index.js';
import type { CircuitState, Result, TaskError } from '../index.js';
import { inferred } from './inferred.js';

declare const ids$: Observable<number>;
declare const checked$: Observable<Either<'bad', number>>;
const hedge = createHedge({ after: 100 });

const pool = createPool({
  breaker: circuitBreaker<404>({
    isFailure: (error) => error !== 404,
    onChange: (state) => expectType<CircuitState>(state),
  }),
  resource: { create: () => ({ alive: true }), validate: async (connection) => connection.alive },
});
expectType<CircuitState | undefined>(pool.stats().circuit);
pool.setRate(undefined);
expectError(pool.setRate({ limit: 1 }));
expectError(createPool({ breaker: { failures: 5 } }));

expectType<Observable<Either<TaskError, number>>>(inferred(ids$.pipe(withPool(pool))).type);
expectType<Observable<Either<'bad' | TaskError, number>>>(inferred(checked$.pipe(withPool(pool, { cost: 2 }))).type);

expectType<Observable<Result<number, number>>>(inferred(ids$.pipe(mapOrdered((id) => id, { hedge }))).type);
ids$.pipe(mapConcurrent((id) => id, { hedge, pool }));
void pool.run(() => 1, { hedge });
expectError(ids$.pipe(serialPerKey(String, (id) => id, { hedge })));
