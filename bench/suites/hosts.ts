// How long the page of an idle host waits, when 400 pages of a busy one were queued before it.
import Bottleneck from 'bottleneck';
import { createPool } from 'rxjs-sluice';
import { defineSuite, type Reading } from '../suite.js';
import { inVirtualTime, sleep } from '../virtualTime.js';

const concurrency = 8;
const hosts = [...Array<string>(400).fill('busy'), 'idle'];

type Schedule = (host: string, visit: () => Promise<void>) => Promise<unknown>;

const crawl = (limiter: () => Schedule) => (): Promise<Reading> =>
  inVirtualTime(async () => {
    const schedule = limiter();
    const lastStart = new Map<string, number>();
    const visit = (host: string) => () => (lastStart.set(host, Date.now()), sleep(100));
    await Promise.all(hosts.map((host) => schedule(host, visit(host))));
    return { figure: lastStart.get('idle')!, details: { "The busy host's last page": lastStart.get('busy')! } };
  });

function pool(): Schedule {
  const web = createPool({ concurrency, perKey: { rate: { limit: 1, per: 1_000 } } });
  return (key, visit) => web.run(visit, { key });
}

function bottleneck(): Schedule {
  const [all, group] = [
    new Bottleneck({ maxConcurrent: concurrency }),
    new Bottleneck.Group({ minTime: 1_000, maxConcurrent: 1 }),
  ];
  group.on('created', (limiter) => void limiter.chain(all));
  return (host, visit) => group.key(host).schedule(visit);
}

export const suite = defineSuite({
  title: 'One page of an idle host behind 400 of a busy one, at 1 a second for each, in virtual time',
  unit: 'ms until it starts',
  sides: { 'a pool with perKey': crawl(pool), 'Bottleneck.Group': crawl(bottleneck) },
  comparisons: [],
});
