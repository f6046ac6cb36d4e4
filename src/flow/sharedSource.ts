import type { Subscription } from 'rxjs';
import { currentCall } from './currentCall.js';
import { type LinkedObservable, receiverOf, stepBefore } from './pipes.js';
import type { SourcePauser } from './sourcePauser.js';
import { SubscribeHook } from './subscribeHook.js';

const hook = /* @__PURE__ */ new SubscribeHook<(subscription: Subscription) => void>((listeners, subscribe) => {
  const { emitters } = currentCall;
  const subscription = subscribe();
  // If subscribing opened a new pausable source, this Observable is cold, and the subscriber shares no values.
  if (emitters === currentCall.emitters && !subscription.closed)
    for (const listener of [...listeners]) listener(subscription);
  return subscription;
});

/** Whether a receiver belongs to a mapper that runs inside no task, and so is just another branch of a shared source. */
const isBranch = ({ owner }: SourcePauser): boolean =>
  !owner.isTask && (owner.downstream?.owner.output === undefined || isBranch(owner.downstream));

/**
 * Counts the later subscribers of a mapper's shared source. Each may be one of the mapper's own tasks, such as one that
 * awaits `firstValueFrom(source$)`. It may subscribe to the source, or to any Observable that this was piped from.
 */
export class LateSubscribers {
  count = 0;
  readonly #steps: LinkedObservable[] = [];
  readonly #listener: (subscription: Subscription) => void;

  constructor(source: LinkedObservable, pauser: SourcePauser) {
    this.#listener = (subscription) => {
      const receiver = receiverOf(subscription);
      if (receiver === pauser || (receiver?.owner.output && isBranch(receiver))) return;
      this.count++;
      subscription.add(() => this.count--);
      pauser.resumeAll();
    };
    // The last step is the Subject behind an `asObservable`, if there is one.
    for (let step: LinkedObservable | undefined = source; step; step = stepBefore(step) ?? step.source) {
      this.#steps.push(step);
      hook.listenersOf(step).add(this.#listener);
    }
  }

  close(): void {
    for (const step of this.#steps) hook.listenersOf(step).delete(this.#listener);
  }
}
