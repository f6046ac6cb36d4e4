import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { CUSTOMERS } from './server.js';

function* linesOf(rows: number) {
  yield 'id,customer,cents\n';
  for (let row = 1; row <= rows; row++) {
    const id = row % 1_000 === 200 ? row - 1 : row;
    const cents = row % 1_000 === 100 ? 'free' : (row * 37) % 10_000;
    yield `A${id},${1 + ((row - 1) % CUSTOMERS)},${cents}\n`;
  }
}

/** Of each 1,000 orders, one has a bad amount, one repeats an id, and two have an unknown customer. */
export const writeSample = (path: string, rows: number) => pipeline(linesOf(rows), createWriteStream(path));
