import { range } from '../../support/sources.js';

/** Random choices that depend only on a seed. */
export class Dice {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed, 0x2c1b3c6d);
  }

  /** From 0 up to 1. */
  fraction() {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  int(min: number, max: number) {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  pick<const A>(...choices: A[]) {
    return choices[this.int(0, choices.length - 1)];
  }

  maybe<const A>(chance: number, value: A) {
    return this.fraction() < chance ? value : undefined;
  }

  list<A>(min: number, max: number, draw: (index: number) => A) {
    return range(this.int(min, max)).map(draw);
  }
}
