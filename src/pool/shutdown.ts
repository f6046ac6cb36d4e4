import { cancelled, namedError, rejected } from '../results/errors.js';
import type { Timer } from '../time/clock.js';
import { Call } from './call.js';
import type { Dispatcher } from './dispatcher.js';
import type { Lease } from './lease.js';

/** Those who wait for a pool to be idle or closed, and the steps of closing it. */
export class Shutdown {
  /** No work is accepted, but for the subtasks of what is still running. */
  closing = false;
  /** Nothing may start: while waiting tasks are being turned away, and for good once time has run out. */
  frozen = false;
  readonly #idlers: (() => void)[] = [];
  readonly #deadlines: Timer[] = [];
  #closed: Promise<{ unfinished: string[] }> | undefined;
  #resolve: ((report: { unfinished: string[] }) => void) | undefined;

  constructor(readonly pool: Dispatcher) {}

  get awaited(): boolean {
    return this.#idlers.length > 0 || this.#resolve !== undefined;
  }

  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.#idlers.push(resolve);
      this.pool.drain();
    });
  }

  /** A second call gets the same promise, and can only be harsher than the first. */
  close(queued: 'run' | 'reject', timeout: number): Promise<{ unfinished: string[] }> {
    const { pool } = this;
    this.#closed ??= new Promise((resolve) => (this.#resolve = resolve));
    if (!this.#resolve) return this.#closed;
    this.closing = true;
    // Nobody would resume it.
    if (pool.pace.pausedUntil === Infinity) pool.pace.resume();
    this.#deadlines.push(pool.runtime.clock.after(timeout, () => this.#abort(timeout)));

    const { frozen } = this;
    this.frozen = true;
    const error = queued === 'reject' ? rejected('closed') : undefined;
    if (error) for (const call of this.#calls()) if (!call.parent?.nearestLive()) call.stop(error, 'finish');
    for (const lane of [...pool.lanes]) if (!lane.parent?.nearestLive()) lane.stop(error, 'finish');
    this.frozen = frozen;
    pool.drain();
    return this.#closed;
  }

  check(): void {
    const { ledger, seats, resources } = this.pool;
    if (ledger.open.size + seats.used > 0) return;
    this.pool.runtime.clock.sweep?.();
    for (const resolve of this.#idlers.splice(0)) resolve();
    if (!this.#resolve || this.frozen) return;
    resources?.close();
    resources?.tend(0, 0, 0);
    if (resources?.gone ?? true) this.#finish([]);
  }

  #abort(timeout: number): void {
    const { pool } = this;
    const holders = pool.seats.taken.toArray().flatMap((seat) => seat.leases.map((lease) => lease.ticket));
    const unfinished = [...new Set([...pool.ledger.open.toArray(), ...holders])].map((ticket) => ticket.terms.name);
    const error = cancelled(namedError('TimeoutError', `The pool did not close within ${timeout} ms`));
    this.frozen = true;
    for (const call of this.#calls()) call.stop(error, 'abort');
    for (const lane of [...pool.lanes]) lane.stop(error, 'abort');
    pool.resources?.close();
    this.#finish(unfinished);
    pool.drain();
  }

  #finish(unfinished: string[]): void {
    this.frozen = true;
    for (const deadline of this.#deadlines) deadline.cancel();
    this.#resolve?.({ unfinished });
    this.#resolve = undefined;
    this.pool.ledger.close();
  }

  #calls(): Call[] {
    return this.pool.ledger.open.toArray().flatMap(({ job }) => (job instanceof Call ? [job] : []));
  }

  /** Whether work that comes now, from this parent if any, is turned away. */
  refuses(parent: Lease | undefined): boolean {
    return this.closing && (!this.#resolve || !parent?.nearestLive());
  }
}
