import fc from 'fast-check';
import { take, toArray } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { createChannel } from '../../index.js';
import { search } from '../properties/search.js';
import { useVirtualTime } from '../support/time.js';
import { Model, type Value } from './model.js';

useVirtualTime();

const weights = { send: 10, trySend: 3, receive: 5, subscribe: 1, cancel: 5, wait: 2, remove: 1, close: 1 };
const kinds = Object.entries(weights).flatMap(([kind, weight]) => Array<string>(weight).fill(kind));
const step = fc.record({ kind: fc.constantFrom(...kinds), a: fc.nat(3), b: fc.nat(2) });
type Step = typeof step extends fc.Arbitrary<infer S> ? S : never;

async function play(options: Model['options'], steps: Step[]) {
  const model = new Model(options);
  const dropped: [Value, string][] = [];
  const channel = createChannel<Value>({ ...options, onDrop: (value, reason) => dropped.push([value, reason]) });
  const answers = new Map<number, boolean | Value[]>();
  const cancels = new Map<number, () => void>();
  const removed: Value[] = [];
  let now = 0;

  for (const [id, { kind, a, b }] of [...steps, { kind: 'dispose', a: 0, b: 0 }].entries()) {
    const value = { id, key: a, rank: b };
    const answer = (result: boolean | Value[]) => void answers.set(id, result);
    const signal = () => {
      const controller = new AbortController();
      cancels.set(id, () => controller.abort());
      return controller.signal;
    };
    if (kind === 'send') {
      void channel.send(value, { signal: signal() }).then(answer);
      model.send(value, true);
    } else if (kind === 'trySend') {
      answer(channel.trySend(value));
      model.send(value, false);
    } else if (kind === 'receive') {
      const timeout = [Infinity, 0, 2][b]!;
      void channel.receive({ max: a + 1, timeout, signal: signal() }).then(answer);
      model.receive(id, a + 1, now + timeout);
    } else if (kind === 'subscribe') {
      const subscription = channel.values$.pipe(take(1), toArray()).subscribe(answer);
      subscription.add(() => answers.has(id) || answer([]));
      cancels.set(id, () => subscription.unsubscribe());
      model.receive(id, 1, Infinity);
    } else if (kind === 'cancel') {
      // A call that waits, or else a recent one, on which cancelling must have no effect.
      const target = [...model.senders, ...model.receivers][b]?.id ?? id - 1 - a;
      cancels.get(target)?.();
      model.cancel(target);
    } else if (kind === 'wait') {
      vi.advanceTimersByTime(a);
      now += a;
    } else if (kind === 'close') {
      channel.close();
      model.close();
    } else {
      const matches = ({ rank }: Value) => kind === 'dispose' || rank === b;
      const values = kind === 'dispose' ? channel.dispose() : channel.remove(matches);
      if (kind === 'dispose') model.close();
      expect(values).toEqual(model.remove(matches));
      removed.push(...values);
    }
    model.expire(now);
    await Promise.resolve();

    const state = [[...answers].sort(byId), dropped, channel.size, channel.peek()];
    const expected = [[...model.answers].sort(byId), model.dropped, model.values.length, model.inOrder[0]];
    expect(JSON.stringify(state)).toBe(JSON.stringify(expected));
  }

  // Whatever the model says: each accepted value left exactly once, no other did, and nothing still waits.
  const accepted = [...answers].filter(([, result]) => result === true).map(([id]) => id);
  const received = [...answers.values()].flatMap((result) => (Array.isArray(result) ? result : []));
  const gone = [...received, ...removed, ...dropped.map(([value]) => value)].map(({ id }) => id);
  expect(gone.sort()).toEqual(accepted.sort());
  expect([...cancels.keys()].filter((id) => !answers.has(id))).toEqual([]);
  expect(vi.getTimerCount()).toBe(0);
  expect(await channel.send({ id: -1, key: 0, rank: 0 })).toBe(false);
}

const byId = (a: [number, unknown], b: [number, unknown]) => a[0] - b[0];
const orders = { fifo: 'fifo', lifo: 'lifo', comparator: (a: Value, b: Value) => a.rank - b.rank } as const;
const keys = { 'no key': undefined, 'a key': (value: Value) => value.key };

for (const [orderName, order] of Object.entries(orders)) {
  for (const overflow of ['wait', 'reject', 'drop-oldest'] as const) {
    for (const [keyName, key] of Object.entries(keys)) {
      it.for([0, 1, 3])(`${orderName}, ${overflow}, ${keyName}, capacity %i: acts as arrays do`, async (capacity) => {
        const script = fc.array(step, { maxLength: 40, size: 'max' });
        await fc.assert(
          fc.asyncProperty(script, (steps) => play({ capacity, order, overflow, key }, steps)),
          { ...search, numRuns: Math.ceil(search.numRuns / 3) },
        );
      });
    }
  }
}
