// node both-builds.mjs SOURCE MAPPER, each `esm` or `cjs`: mixes the two builds in one pipeline, and prints what it saw.
import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { lastValueFrom, take, toArray } from 'rxjs';
import * as esm from 'rxjs-sluice';

const cjs = createRequire(import.meta.url)('rxjs-sluice');
const [source, mapper] = process.argv.slice(2).map((name) => ({ esm, cjs })[name]);

let read = 0;
function* numbers() {
  while (read < 100_000) yield read++;
}

const values = await lastValueFrom(
  source.fromIterable(numbers()).pipe(
    mapper.mapOrdered((n) => setImmediate(n === 1 ? source.SKIP : n), { concurrency: 4, window: 4 }),
    source.unwrap(),
    take(7),
    toArray(),
  ),
);

const exported = { esm: Object.keys(esm).sort(), cjs: Object.keys(cjs).sort() };
console.log(JSON.stringify({ separate: esm.mapOrdered !== cjs.mapOrdered, exported, values, read }));
