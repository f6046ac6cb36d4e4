import type { Either } from 'fp-ts/lib/Either.js';
import { type Observable, of } from 'rxjs';
import { expectError, expectType } from 'tsd';
import {
  adaptive,
  type AdaptiveLimit,
  type Channel,
  createChannel,
  createPool,
  releaseAt,
  repeatEvery,
  type TaskContext,
  type TaskError,
} from '../index.js';
import { inferred } from './inferred.js';

interface Reminder {
  id: string;
  at: Date | null;
}
declare const reminder: Reminder;
declare const checked$: Observable<Either<'invalid', Reminder>>;
declare function poll(): Promise<Either<'offline', number>>;

const channel = createChannel<Reminder>({ key: ({ id }) => id, order: (a, b) => a.id.localeCompare(b.id) });
expectType<Observable<Reminder>>(channel.values$);
expectType<Promise<boolean>>(channel.send(reminder));
expectType<boolean>(channel.trySend(reminder));
expectType<Promise<Reminder[]>>(channel.receive({ max: 2, timeout: 5 }));
expectType<Reminder | undefined>(channel.peek());
expectType<Reminder[]>(channel.remove(({ at }) => at === null));
expectType<Reminder[]>(channel.dispose());
expectType<Channel<number>>(inferred(createChannel({ order: (a: number, b: number) => a - b })).type);
expectError(channel.send('text'));
expectError((channel.size = 0));
expectError(createChannel({ overflow: 'drop-newest' }));

expectType<Observable<Reminder>>(inferred(of(reminder).pipe(releaseAt(({ at }) => at, { key: ({ id }) => id }))).type);
expectType<Observable<Either<'invalid', Reminder>>>(inferred(checked$.pipe(releaseAt(({ at }) => at))).type);
expectType<Observable<number>>(inferred(of(1).pipe(releaseAt((time: number) => time))).type);
expectError(releaseAt(() => 'tomorrow'));

expectType<Observable<Either<'offline' | TaskError, number>>>(inferred(repeatEvery(poll, { interval: 5 })).type);
expectType<Observable<Either<TaskError, string>>>(inferred(repeatEvery(() => of('up'), { interval: 5 })).type);
repeatEvery((context) => expectType<TaskContext>(context), { interval: 5 });
repeatEvery(poll, { interval: 5, retry: { when: (error) => (expectType<'offline' | TaskError>(error), true) } });
expectError(repeatEvery(poll, { minGap: 5 }));

expectType<AdaptiveLimit>(adaptive());
createPool({ concurrency: adaptive({ min: 2, max: 64, initial: 4 }) });
adaptive({ isOverload: (error) => (expectType<TaskError>(error), true) });
adaptive<'busy'>({ isOverload: (error) => (expectType<'busy' | TaskError>(error), true) });
expectError(adaptive({ max: '64' }));
