// A bulk job against an API that limits requests and tokens, and tells the true tokens only in its reply.
import Bottleneck from 'bottleneck';
import { createPool } from 'rxjs-sluice';
import { defineSuite, type Reading } from '../suite.js';
import { inVirtualTime, sleep } from '../virtualTime.js';

const [calls, concurrency, minute] = [5_000, 50, 60_000];
const limits = { requests: 500, tokens: 200_000 };
const reserved = 1_200;
const targetSeconds = 760;

/** Makes one call of the API, which gives the tokens that it has used. */
type Ask = () => Promise<number>;

/** `limiter` gives the function that schedules one call. The calls use 200 to 800 tokens, evenly spread. */
const job = (limiter: () => (ask: Ask) => Promise<unknown>) => (): Promise<Reading> =>
  inVirtualTime(async () => {
    const starts: { at: number; tokens: number }[] = [];
    const schedule = limiter();
    async function ask(): Promise<number> {
      const tokens = 200 + ((starts.length * 367) % 601);
      starts.push({ at: Date.now(), tokens });
      await sleep(2_000);
      return tokens;
    }
    await Promise.all(Array.from({ length: calls }, () => schedule(ask)));
    const minutes = starts.map(({ at }) => starts.filter((start) => start.at >= at && start.at < at + minute));
    return {
      figure: Date.now() / 1_000,
      details: {
        'Most requests in a minute': Math.max(...minutes.map(({ length }) => length)),
        'Most tokens in a minute': Math.max(...minutes.map((all) => all.reduce((sum, { tokens }) => sum + tokens, 0))),
      },
    };
  });

function pool(): (ask: Ask) => Promise<unknown> {
  const llm = createPool({
    concurrency,
    rate: { limit: limits.requests, per: minute },
    quotas: { tokens: { limit: limits.tokens, per: minute } },
  });
  return (ask) => llm.run(async ({ charge }) => charge({ tokens: await ask() }), { reserve: { tokens: reserved } });
}

function bottleneck(): (ask: Ask) => Promise<unknown> {
  const refilled = (amount: number) => ({
    reservoir: amount,
    reservoirRefreshAmount: amount,
    reservoirRefreshInterval: minute,
  });
  // A chained limiter sees the job's weight too, so it counts requests in units of that weight.
  const requests = new Bottleneck({ maxConcurrent: concurrency * reserved, ...refilled(limits.requests * reserved) });
  const tokens = new Bottleneck(refilled(limits.tokens)).chain(requests);
  return (ask) =>
    tokens.schedule({ weight: reserved }, async () => tokens.incrementReservoir(reserved - (await ask())));
}

export const suite = defineSuite({
  title: '5,000 calls of 2 s, 50 at once, under 500 requests and 200,000 tokens a minute, in virtual time',
  unit: 's',
  sides: { 'a pool with quotas': job(pool), 'Bottleneck, chained': job(bottleneck), target: async () => targetSeconds },
  comparisons: [
    { ours: 'a pool with quotas', peer: 'target', atMost: 1 },
    { ours: 'a pool with quotas', peer: 'Bottleneck, chained' },
  ],
});
