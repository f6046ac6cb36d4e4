import { from, Subject, type Observable } from 'rxjs';
import { createChannel, fromIterable } from 'rxjs-sluice';

export interface SourceKind {
  readonly name: string;
  readonly pausable?: boolean;
  /** Nothing arrives before a promise has settled. */
  readonly async?: boolean;
  /** `start` is called once `values$` has its subscriber. */
  readonly open: <A>(inputs: Iterable<A>) => { values$: Observable<A>; start?: () => void };
}

export const hot: SourceKind = {
  name: 'hot',
  open<A>(inputs: Iterable<A>) {
    const values$ = new Subject<A>();
    const start = () => {
      if (!values$.observed) return;
      try {
        for (const input of inputs) {
          values$.next(input);
          if (!values$.observed) break;
        }
        values$.complete();
      } catch (error) {
        values$.error(error);
      }
    };
    return { values$, start };
  },
};

export const plain: SourceKind = { name: 'plain', open: (inputs) => ({ values$: from(inputs) }) };

export const pausable: SourceKind = {
  name: 'pausable',
  pausable: true,
  open: (inputs) => ({ values$: fromIterable(inputs) }),
};

export const pausableAsync: SourceKind = {
  name: 'pausable async',
  pausable: true,
  async: true,
  open: (inputs) => ({ values$: fromIterable(asynchronously(inputs)) }),
};

export const sourceKinds = [hot, plain, pausable, pausableAsync];

async function* asynchronously<A>(inputs: Iterable<A>) {
  for (const input of inputs) yield await input;
}

export const range = (count: number, first = 0) => Array.from({ length: count }, (_, i) => first + i);

/** Counts upward. It gives up at 20,000, so that a reader nobody stops fails its test and does not hang it. */
export function* endless(first = 0) {
  for (let i = 0; i < 20_000; i++) yield first + i;
}

/** Wraps an iterable to show how much of it was read, and how often its reader left it. */
export function metered<A>(inputs: Iterable<A>, onRead?: () => void) {
  const meter = {
    read: 0,
    returns: 0,
    [Symbol.iterator](): Iterator<A> {
      const iterator = inputs[Symbol.iterator]();
      return {
        next() {
          const next = iterator.next();
          if (next.done) return next;
          meter.read++;
          onRead?.();
          return next;
        },
        return() {
          meter.returns++;
          return { done: true, value: undefined };
        },
      };
    },
  };
  return meter;
}

/** An endless pausable source that waits `wait` ms for each value, and counts what has been read of it. */
export function waiting(wait = 1) {
  const count = { read: 0 };
  const source = fromIterable(async function* () {
    for (;;) yield await new Promise<number>((resolve) => setTimeout(() => resolve(count.read++), wait));
  });
  return { count, source };
}

/** A pausable source that takes a millisecond for each value, and waits for `bunch` of them at a time. */
export const paced = <A>(values: A[], bunch: number) =>
  fromIterable(async function* () {
    for (let start = 0; start < values.length; start += bunch) {
      await new Promise((resolve) => setTimeout(resolve, bunch));
      yield* values.slice(start, start + bunch);
    }
  });

/** An open channel with room for any number of values, and these in it. */
export function channelOf<A>(values: A[]) {
  const channel = createChannel<A>({ capacity: Infinity });
  for (const value of values) channel.trySend(value);
  return channel;
}
