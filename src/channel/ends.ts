import { Observable } from 'rxjs';
import { watchSignal } from '../attempt/signals.js';
import { markPausable } from '../flow/pipes.js';
import { PullSourceOutput } from '../flow/pullSourceOutput.js';
import { noteIfEarly } from '../rx/lateSubscribers.js';
import { captureScope } from '../scope/scope.js';
import type { Clock } from '../time/clock.js';
import type { Parcel } from './buffer.js';
import type { Exchange, Sender, Taker } from './exchange.js';

// The three ways to wait at a channel.

export function waitToSend<A>(exchange: Exchange<A>, parcel: Parcel<A>, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const sender: Sender<A> = {
      parcel,
      settle(accepted) {
        unwatch?.();
        resolve(accepted);
      },
    };
    const leave = (): void => {
      exchange.removeSender(sender, false);
      exchange.drain();
    };
    const unwatch = signal && watchSignal(signal, leave);
    exchange.addSender(sender);
  });
}

export function waitToReceive<A>(
  exchange: Exchange<A>,
  clock: Clock,
  { max, timeout, signal }: { max: number; timeout: number; signal: AbortSignal | undefined },
): Promise<A[]> {
  return new Promise((resolve) => {
    const finish = (first?: Parcel<A>): void => {
      exchange.removeTaker(taker);
      timer?.cancel();
      unwatch?.();
      const values: A[] = [];
      for (let parcel = first; parcel; parcel = values.length < max ? exchange.take() : undefined) {
        values.push(parcel.value);
      }
      resolve(values);
    };
    const taker: Taker<A> = { give: finish, end: finish };
    const timer = timeout > 0 ? clock.after(timeout, () => finish()) : undefined;
    const unwatch = signal && watchSignal(signal, () => finish());
    exchange.addTaker(taker);
    if (timeout > 0 || !taker.place) return;
    finish(exchange.take());
    exchange.drain();
  });
}

export function valuesOf<A>(exchange: Exchange<A>): Observable<A> {
  const resumable = { resumptions: 0 };
  const values: Observable<A> = markPausable(
    new Observable((subscriber) => {
      const scope = captureScope();
      const ask = (): void => {
        // A hold may be lifted and placed again within one emission.
        if (subscriber.closed || valve.held) exchange.removeTaker(taker);
        else exchange.addTaker(taker);
      };
      const valve = new PullSourceOutput(values, subscriber, ask);
      valve.resumable = resumable;
      resumable.resumptions++;
      const taker: Taker<A> = {
        give(parcel) {
          parcel.scope.runInAsyncScope(() => valve.emit(subscriber, parcel.value));
          ask();
        },
        end: () => scope.runInAsyncScope(() => valve.complete(subscriber)),
      };
      subscriber.add(() => exchange.removeTaker(taker));
      ask();
      noteIfEarly(valve);
    }),
  );
  return values;
}
