// node --expose-gc long-stream.mjs: maps 10 million items, and prints the live heap after each million.
import { fromIterable, mapOrdered, unwrap } from 'rxjs-sluice';

async function* numbers() {
  for (let n = 0; n < 10_000_000; n++) yield n;
}

// Slower than the source, so a source that was not paused would pile up.
async function double(n) {
  for (let turn = 0; turn < 8; turn++) await undefined;
  return n * 2;
}

let count = 0;
const heap = [];

await fromIterable(numbers())
  .pipe(mapOrdered(double, { concurrency: 2 }), unwrap())
  .forEach((value) => {
    if (value !== count * 2) throw new Error(`Result ${count} is ${value}`);
    if (++count % 1_000_000 === 0) {
      globalThis.gc();
      heap.push(process.memoryUsage().heapUsed);
    }
  });

console.log(JSON.stringify({ count, heap }));
