import type { Observable } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { SourcePauser, orderedTaskAround } from '../flow/sourcePauser.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import { headOf } from '../flow/pipes.js';
import type { GroupBuffer } from '../groups/groupBuffer.js';
import { InputGroups } from '../groups/inputGroups.js';
import { checkCount } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { checkObservable } from '../rx/checkObservable.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { rxRuntime } from '../rx/runtime.js';

/**
 * Turns an Observable into an async iterable, for `for await` or `Readable.from`. While the loop's body is busy, a
 * pausable source is paused.
 *
 * Each loop is a subscription of its own. It begins when the loop first asks for a value, and leaving the loop ends it.
 * If the source errors, the error is thrown into the loop after the values that came before it.
 *
 * @example
 * for await (const result of toAsyncIterable(fromIterable(rows).pipe(mapOrdered(enrich)))) await write(result);
 */
export function toAsyncIterable<A>(
  source: Observable<A>,
  options: {
    /**
     * How many values a pausable source may deliver ahead while the loop's body is busy, before it is paused. Default
     * 0.
     */
    readonly prefetch?: number | undefined;
  } = {},
): AsyncIterable<A> {
  checkObservable('source', source);
  const { prefetch = 0 } = checkOptions('options', options, ['prefetch']);
  checkCount('prefetch', prefetch);
  return { [Symbol.asyncIterator]: () => iterate(source, prefetch) };
}

const DONE = { done: true, value: undefined } as const;

/**
 * @param isInScope True if the call is surely in the async context of the code that subscribed. `fromIterable` emits in
 * that context, but another source may not: a channel uses its sender's.
 */
type Taker<A> = (value: A, isInScope: boolean) => boolean;

/** An async iterator that can also give values without a promise for each. */
interface Values<A> extends AsyncIterableIterator<A> {
  /**
   * Resumes the source, and calls `take` with each value that it sends during this call, until `take` returns false.
   * Later values are left for `next`. `take` must not throw.
   */
  takeReady(take: Taker<A>): void;
}

/** @param onError Hears of the source's error at once. The iterator gives it only after the values before it. */
export function iterate<A>(source: Observable<A>, prefetch: number, onError?: (error: unknown) => void): Values<A> {
  /** Set while `takeReady` wants another value. */
  let taker: Taker<A> | undefined;
  const pendingNexts = new FifoQueue<(step: IteratorResult<A> | Promise<never>) => void>();
  let values = new FifoQueue<{ readonly value: A; readonly group: GroupBuffer | undefined }>();
  /** Set while the loop's body has a group or a window, which it may be reading. */
  let openGroup: GroupBuffer | undefined;
  const pauser = new SourcePauser({
    runtime: rxRuntime(clockOf()),
    head: headOf(source),
    isOrderedTask: orderedTaskAround(currentCall.receiver) !== undefined,
    tasksReadSource: () => groups.anyOpen,
    isFull: () => !taker && pendingNexts.size === 0 && values.size >= prefetch,
    backlog: () => Math.max(0, values.size - prefetch),
  });
  const groups: InputGroups = new InputGroups(pauser.owner, false);
  let connection: Connection | undefined;
  let ended = false;
  let failure: { error: unknown } | undefined;

  const open = (group: GroupBuffer): void => {
    openGroup = group;
    group.open(false);
    group.called();
    if (groups.anyOpen) pauser.resumeAll();
  };
  const resolvePending = (): void => {
    while (pendingNexts.size > 0 && (values.size > 0 || ended)) {
      const resolve = pendingNexts.shift()!;
      const next = values.shift();
      openGroup?.release();
      if (next?.group) open(next.group);
      if (next) resolve({ done: false, value: next.value });
      else {
        resolve(failure ? Promise.reject(failure.error) : DONE);
        failure = undefined;
      }
    }
  };
  const end = (): void => {
    ended = true;
    pauser.close();
    resolvePending();
  };
  const subscribe = (): void =>
    connect(source, {
      open: (opened) => (connection = opened),
      next(value) {
        const group = groups.bufferFor(value);
        const { emitter } = currentCall;
        const take = taker;
        taker = undefined;
        if (take && !group) {
          // A mapper that `take` feeds must not mistake this source for its own, and pause it.
          currentCall.emitter = undefined;
          const wantsMore = take(value, emitter?.observable === source && emitter.isPullSource && emitter.isFinite);
          currentCall.emitter = emitter;
          if (wantsMore && values.size === 0) return void (taker = take);
        } else {
          values.push({ value, group });
          resolvePending();
        }
        if (pauser.owner.isFull()) pauser.filledBy(emitter);
      },
      error(error) {
        onError?.(error);
        failure = { error };
        end();
      },
      complete: end,
    });

  return {
    next: () =>
      new Promise((resolve) => {
        openGroup?.release();
        pendingNexts.push(resolve);
        if (!connection && !ended) subscribingAs(pauser, subscribe);
        resolvePending();
        pauser.resumeUntilFull();
      }),
    takeReady(take) {
      if (values.size > 0 || openGroup) return;
      taker = take;
      pauser.resumeUntilFull();
      taker = undefined;
    },
    return() {
      connection?.unsubscribe();
      for (const group of [openGroup, ...values.toArray().map(({ group }) => group)]) group?.release();
      values = new FifoQueue();
      failure = undefined;
      end();
      return Promise.resolve(DONE);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
