import { Observable } from 'rxjs';
import { subscribingAs } from '../flow/currentCall.js';
import { linkToSource, receiverOf, tagSubscriber } from '../flow/pipes.js';
import { neverFull } from '../flow/sourcePauser.js';
import { clockOf } from './clock.js';
import { rxRuntime } from './runtime.js';

/**
 * Subscribes as a consumer that never pauses. A source behind a `share` can then tell that it is shared, and waits for
 * the branches that subscribe in the same tick, such as one for the Rights and one for the Lefts.
 */
export const asBranch = <T>(source: Observable<T>): Observable<T> =>
  linkToSource(
    source,
    new Observable((subscriber) => {
      if (receiverOf(subscriber)) return source.subscribe(subscriber);
      return subscribingAs(neverFull(rxRuntime(clockOf())), () => {
        tagSubscriber(subscriber, undefined);
        source.subscribe(subscriber);
      });
    }),
  );
