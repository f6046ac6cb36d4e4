import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import {
  type Checkpoint,
  createCheckpoint,
  type Failure,
  latestPerKey,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  rights,
  serialPerKey,
} from '../index.js';

interface Message {
  offset: number;
  account: string;
}
declare const messages$: Observable<Message>;

const checkpoint = createCheckpoint((message: Message) => message.offset, {
  onFailure: (failure) => expectType<Failure<Message, unknown>>(failure),
  partition: (message) => message.account,
});
expectType<Checkpoint<Message>>(checkpoint);

// A checkpoint for a wider type does not change the type of the task's input.
const byOffset = createCheckpoint(({ offset }: { offset: number }) => offset);
expectType<Observable<string>>(
  messages$.pipe(
    mapConcurrent((m) => m.account, { checkpoint: byOffset }),
    rights(),
  ),
);
expectType<Observable<string>>(
  messages$.pipe(
    mapOrdered((m) => m.account, { checkpoint }),
    rights(),
  ),
);
expectType<Observable<string>>(
  messages$.pipe(
    mapBatched((ms) => ms.map((m) => m.account), { checkpoint }),
    rights(),
  ),
);
expectType<Observable<number>>(
  messages$.pipe(
    serialPerKey(
      (m) => m.account,
      (m) => m.offset,
      { checkpoint },
    ),
    rights(),
  ),
);

expectError(mapConcurrent((text: string) => text, { checkpoint }));
expectError(latestPerKey((m: Message) => m.account, String, { checkpoint }));
