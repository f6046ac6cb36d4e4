import { EventEmitter } from 'node:events';
import type { Piscina } from 'piscina';
import { FifoQueue } from '../../src/queues/fifoQueue.js';
import type { QueueEntry } from '../../src/queues/queueEntry.js';
import { type AnyEither, left } from '../../src/results/either.js';
import { cancelled, rejected, thrown } from '../../src/results/errors.js';
import { hostClock } from '../../src/time/host.js';
import { type Abortable, onAbort } from './abort.js';
import { buffersIn } from './contents.js';
import { onThreadExit } from './exits.js';
import { launch, type Settings } from './launch.js';
import { outcomeFrom, type Reply, type Request } from './messages.js';
import type { ThreadsStats } from './types.js';

interface Call {
  readonly request: Request;
  readonly movesInput: boolean;
  readonly resolve: (outcome: AnyEither | Promise<never>) => void;
  /** Its place in the queue, or among the running once it has `abort`. It has none when it has ended. */
  place?: QueueEntry<Call> | undefined;
  /** Piscina takes an emitter for a signal, at a fraction of an AbortController's cost. */
  abort?: EventEmitter;
  unwatch?: (() => void) | undefined;
}

/**
 * The threads and their queue. Piscina is given no more tasks than it may have threads: it does not replace an aborted
 * or crashed thread for the sake of its own queue, which would then wait for ever.
 */
export class Crew {
  readonly #queued = new FifoQueue<Call>();
  readonly #running = new FifoQueue<Call>();
  readonly #max: number;
  readonly #launched: Promise<void>;
  #piscina: Piscina | undefined;
  /** Why there will be no threads. */
  #broken: AnyEither | undefined;
  #closed: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;
  #afterRun: (() => void) | undefined;

  constructor(settings: Settings) {
    this.#max = settings.max;
    this.#launched = launch(settings).then(
      (piscina) => this.#adopt(piscina),
      (cause) => this.#endAll((this.#broken = left(thrown(cause)))),
    );
  }

  run(request: Request, movesInput: boolean, context: Abortable | undefined): Promise<AnyEither> {
    return new Promise((resolve) => {
      const call: Call = { request, movesInput, resolve };
      // A mapper takes a rejection as the answer to its abort, and reports its own reason.
      call.unwatch = onAbort(context, (reason) => this.#interrupt(call, Promise.reject(reason)));
      call.place = this.#queued.push(call);
      const refusal = this.#closed ? left(rejected('closed')) : this.#broken;
      if (refusal) this.#end(call, refusal);
      else this.#drain();
    });
  }

  stats(): ThreadsStats {
    return { threads: this.#piscina?.threads.length ?? 0, running: this.#running.size, queued: this.#queued.size };
  }

  async close(timeout: number): Promise<void> {
    const timer = hostClock().after(timeout, () => this.#endAll(left(cancelled('closed'))));
    await (this.#closed ??= this.#shutDown());
    timer.cancel();
  }

  async #shutDown(): Promise<void> {
    await this.#launched;
    await new Promise<void>((resolve) => {
      this.#onIdle = resolve;
      this.#drain();
    });
    if (!this.#piscina) return;
    // Otherwise the late exit of an aborted thread would bring new ones.
    this.#piscina.options.minThreads = 0;
    await this.#piscina.destroy();
  }

  /** A thread that dies as it starts has no task to fail, and piscina leaves the one that it was for in its queue. */
  #adopt(piscina: Piscina): void {
    let crash: unknown;
    const failStranded = (): void => {
      const cause = crash ?? new Error('The thread exited before it had loaded its module');
      crash = undefined;
      // Not `queueSize`, which in piscina 5.0 and 5.1 leaves out the tasks that can be aborted.
      const stranded = this.#running.size - piscina.threads.length;
      if (stranded <= 0) return;
      for (const call of this.#running.toArray().slice(-stranded)) this.#interrupt(call, left(thrown(cause)));
    };
    piscina.on('error', (error: unknown) => (crash = error));
    this.#afterRun = onThreadExit(piscina, failStranded);
    this.#piscina = piscina;
    this.#drain();
  }

  #drain(): void {
    while (this.#piscina && this.#queued.size > 0 && this.#running.size < this.#max) {
      this.#start(this.#queued.shift()!, this.#piscina);
    }
    if (this.#running.size + this.#queued.size === 0) this.#onIdle?.();
  }

  #start(call: Call, piscina: Piscina): void {
    call.place = this.#running.push(call);
    call.abort = new EventEmitter();
    const fail = (cause: unknown): void => this.#end(call, left(thrown(cause)));
    try {
      const transferList = (call.movesInput ? buffersIn(call.request) : undefined) as never;
      piscina
        .run(call.request, { signal: call.abort, transferList })
        .then((reply: Reply) => this.#end(call, outcomeFrom(reply)), fail);
      this.#afterRun?.();
    } catch (cause) {
      queueMicrotask(() => fail(cause));
    }
  }

  #interrupt(call: Call, outcome: AnyEither | Promise<never>): void {
    call.abort?.emit('abort');
    this.#end(call, outcome);
  }

  #end(call: Call, outcome: AnyEither | Promise<never>): void {
    if (!call.place) return;
    (call.abort ? this.#running : this.#queued).remove(call.place);
    call.place = undefined;
    // Tasks are often aborted together, and the next in the queue must not get a thread only to have it ended.
    if (outcome instanceof Promise) queueMicrotask(() => this.#drain());
    else this.#drain();
    call.unwatch?.();
    call.resolve(outcome);
  }

  #endAll(outcome: AnyEither): void {
    for (const call of [...this.#queued.toArray(), ...this.#running.toArray()]) this.#interrupt(call, outcome);
  }
}
