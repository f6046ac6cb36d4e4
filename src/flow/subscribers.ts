import { marks, type Receiver } from './marks.js';

const RECEIVER = /* @__PURE__ */ Symbol.for('rxjs-sluice.receiver.2');

/** RxJS 7 links each operator's subscriber to the next one down the pipe. `share` and its kin end the chain. */
interface Piped {
  readonly destination?: Piped | null;
  [RECEIVER]?: Receiver | undefined;
}

/** Notes that what this subscriber gets goes to the receiver which is subscribing now. */
export function tagSubscriber(subscriber: object): void {
  (subscriber as Piped)[RECEIVER] = marks.receiver;
}

/** The receiver that a subscriber's values are bound for, even if `retry` or `switchMap` has made it long afterwards. */
export function receiverOf(subscriber: object): Receiver | undefined {
  let piped: Piped | null | undefined = subscriber;
  while (piped && !piped[RECEIVER]) piped = piped.destination;
  return piped?.[RECEIVER] ?? marks.receiver;
}
