import type { Observable } from 'rxjs';
import { expectError, expectType } from 'tsd';
import {
  type Checkpoint,
  createCheckpoint,
  type Failure,
  latestPerKey,
  lefts,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  type MapOrderedOptions,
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

// `onFailure` also gets the failures of earlier stages, whose inputs may be of another type.
declare const lines$: Observable<string>;
const parsed$ = lines$.pipe(mapOrdered((line) => JSON.parse(line) as Message));
const forBoth = createCheckpoint((message: Message) => message.offset, {
  onFailure: (failure: Failure<string | Message, unknown>) => failure.input,
});
expectType<Observable<number>>(
  parsed$.pipe(
    mapConcurrent((m) => m.offset, { checkpoint: forBoth }),
    rights(),
  ),
);
expectType<Observable<number>>(
  parsed$.pipe(
    mapConcurrent((m) => m.offset, { checkpoint: byOffset }),
    rights(),
  ),
);
expectError(parsed$.pipe(mapConcurrent((m) => m.offset, { checkpoint })));
expectError(parsed$.pipe(mapOrdered((m) => m.offset, { checkpoint })));
expectError(parsed$.pipe(mapBatched((ms) => ms, { checkpoint })));
expectError(
  parsed$.pipe(
    serialPerKey(
      (m) => m.account,
      (m) => m.offset,
      { checkpoint },
    ),
  ),
);

// Options that name no earlier failures fit any stage, and leave the type of its failures alone.
const anywhere: MapOrderedOptions<Message> = { concurrency: 2, checkpoint: byOffset };
expectType<Observable<Failure<string> | Failure<Message>>>(
  parsed$.pipe(
    mapOrdered((m) => m.offset, anywhere),
    lefts(),
  ),
);
const first: MapOrderedOptions<Message, unknown, unknown, never> = { checkpoint };
expectType<Observable<Failure<Message>>>(
  messages$.pipe(
    mapOrdered((m) => m.offset, first),
    lefts(),
  ),
);
