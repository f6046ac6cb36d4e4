// Prints what the library makes of the fake timers that the argument names. They replace globals, hence a program.
import { mock } from 'node:test';
import { Observable, of } from 'rxjs';
import { createCache, createPool, mapConcurrent } from '../../index.js';

// As a service's would be, they are made before the fakes are.
const cache = createCache({ ttl: 1_000 });
const pool = createPool({ rate: { limit: 1, per: 1_000 } });

const work$ = new Observable((subscriber) => void setTimeout(() => subscriber.complete(), 300));

function report(tick) {
  const seen = { cached: [], started: 0, duration: 0 };
  void cache.run('key', () => 1);
  void pool.run(() => seen.started++);
  of(0)
    .pipe(mapConcurrent(() => work$, { onSettled: ({ duration }) => (seen.duration = Math.round(duration)) }))
    .subscribe();
  for (const time of [300, 699, 1]) {
    tick(time);
    if (time !== 300) seen.cached.push(cache.peek('key'));
  }
  void pool.run(() => seen.started++);
  console.log(JSON.stringify(seen));
}

if (process.argv[2] === 'node:test') {
  mock.timers.enable();
  report((time) => mock.timers.tick(time));
} else {
  await import('zone.js/node');
  await import('zone.js/plugins/proxy');
  await import('zone.js/plugins/fake-async-test');
  const { fakeAsync, tick } = Zone[Zone.__symbol__('fakeAsyncTest')];
  Zone.current.fork(new Zone.ProxyZoneSpec()).run(fakeAsync(() => report(tick)));
}
