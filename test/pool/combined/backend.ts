import { HttpError } from 'rxjs-sluice';
import { now } from '../../support/time.js';
import type { Input, Outage, Reply } from './script.js';

export const RETRY_AFTER = 1_000;

const httpError = (status: number, headers = {}) => new HttpError(new Response(null, { status, headers }));

/** Made once, because stack traces would take much of a long run's time. */
export const ERRORS = {
  '503': httpError(503),
  '404': httpError(404),
  wait: httpError(503, { 'retry-after': String(RETRY_AFTER / 1_000) }),
  'bad row': new Error('bad row'),
};

/** Answers calls as a script says. Each reply is decided as its call arrives. */
export class Backend {
  readonly served = new Set<Input>();
  readonly #called = new Set<Input>();
  #calls = 0;
  #downUntil = 0;

  constructor(readonly outage: Outage = {}) {}

  call(inputs: Input[], signal: AbortSignal) {
    const reply = this.#replyTo(inputs);
    const { takes = 10, ignoresSignal } = inputs[0];
    return new Promise<void>((resolve, reject) => {
      const answer = () => {
        if (reply) return reject(ERRORS[reply]);
        for (const input of inputs) this.served.add(input);
        resolve();
      };
      const timer = reply === 'hang' ? undefined : setTimeout(answer, takes);
      // A call that neither ends nor heeds its signal would be abandoned, and then rightly runs beyond the limits.
      if (ignoresSignal && timer) return;
      signal.addEventListener('abort', () => {
        clearTimeout(timer);
        reject(signal.reason);
      });
    });
  }

  #replyTo(inputs: Input[]): Reply | undefined {
    const { afterCalls = 0, lasts = 0, reply = '503' } = this.outage;
    if (this.#calls++ === afterCalls) this.#downUntil = now() + lasts;
    if (now() < this.#downUntil) return reply;
    const replies = inputs.map((input) => input.always ?? (this.#called.has(input) ? undefined : input.once));
    for (const input of inputs) this.#called.add(input);
    return replies.find(Boolean);
  }
}
