import { Buffer, type Parcel } from './buffer.js';
import { valuesOf, waitToReceive, waitToSend } from './ends.js';
import { Exchange } from './exchange.js';
import type { Channel, ChannelOptions, ReceiveOptions } from './types.js';
import {
  checkChoice,
  checkCount,
  checkDuration,
  checkFunction,
  checkLimit,
  checkSignal,
  optional,
  refuse,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { checkScheduler, lastingClockOf } from '../rx/clock.js';
import { notify } from '../rx/notify.js';
import { captureScope } from '../scope/scope.js';

/**
 * Makes a bounded queue that producers can wait on, and that pipelines read as fast as they have room.
 *
 * @example
 * const uploads = createChannel<File>({ capacity: 100 });
 * uploads.values$.pipe(mapConcurrent(upload, 4)).subscribe(report);
 * await uploads.send(file); // waits while 100 are waiting
 */
export function createChannel<A>(options: ChannelOptions<A> = {}): Channel<A> {
  const { capacity = 256, order } = checkOptions('options', options, [
    'capacity',
    'overflow',
    'order',
    'key',
    'onDrop',
    'scheduler',
  ]);
  const overflow = checkChoice('overflow', options.overflow, ['wait', 'reject', 'drop-oldest']);
  const keyOf = optional('key', options.key, checkFunction);
  const onDrop = optional('onDrop', options.onDrop, checkFunction);
  const clock = lastingClockOf(optional('scheduler', options.scheduler, checkScheduler));
  const buffer = new Buffer<A>(checkOrder(order), keyOf !== undefined);
  const exchange = new Exchange(buffer, checkCount('capacity', capacity), overflow === 'drop-oldest', (value, reason) =>
    notify(() => onDrop?.(value, reason)),
  );

  const pack = (value: A): Parcel<A> => ({ value, key: keyOf?.(value), scope: captureScope() });
  const signalIn = (given: ReceiveOptions, known: (keyof ReceiveOptions)[]): AbortSignal | undefined =>
    optional('signal', checkOptions('options', given, known).signal, checkSignal);
  const remove = (matches: (value: A) => boolean): A[] => {
    checkFunction('matches', matches);
    // All are judged before any is taken, so that nothing is lost if `matches` throws.
    const chosen = buffer.toArray().filter((spot) => matches(spot.parcel.value));
    const values = chosen.filter((spot) => spot.byAge).map((spot) => buffer.take(spot).value);
    exchange.drain();
    return values;
  };

  return {
    get size() {
      return buffer.size;
    },
    get closed() {
      return exchange.closed;
    },
    values$: valuesOf(exchange),
    send(value, given = {}) {
      const signal = signalIn(given, ['signal']);
      if (signal?.aborted) return Promise.resolve(false);
      const parcel = pack(value);
      const accepted = exchange.offer(parcel);
      const waits = !accepted && overflow === 'wait' && !exchange.closed;
      return waits ? waitToSend(exchange, parcel, signal) : Promise.resolve(accepted);
    },
    trySend: (value) => exchange.offer(pack(value)),
    receive(given = {}) {
      const signal = signalIn(given, ['max', 'timeout', 'signal']);
      const { max = 1, timeout = Infinity } = given;
      const settings = { max: checkLimit('max', max), timeout: checkDuration('timeout', timeout), signal };
      return signal?.aborted ? Promise.resolve([]) : waitToReceive(exchange, clock, settings);
    },
    peek: () => buffer.next?.parcel.value,
    remove,
    close() {
      exchange.close();
      exchange.drain();
    },
    dispose() {
      exchange.close();
      return remove(() => true);
    },
  };
}

function checkOrder<A>(order: ChannelOptions<A>['order'] = 'fifo'): Buffer<A>['order'] {
  if (typeof order === 'function') return tolerant(order);
  if (['fifo', 'lifo'].includes(order)) return order;
  return refuse('order', "'fifo', 'lifo' or a comparator", order, typeof order === 'string' ? RangeError : TypeError);
}

/** A comparator that throws would leave the heap in pieces. Its error is reported, and the two values tie. */
const tolerant =
  <A>(compare: (a: A, b: A) => number) =>
  (a: A, b: A): number => {
    let result = 0;
    notify(() => (result = compare(a, b)));
    return result;
  };
