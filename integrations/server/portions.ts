import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Budget, CHUNK, Reservation } from './budget.js';
import type { StoredText } from './pages.js';

/**
 * A large value or output, as chunks for a socket. Only one portion of it is in memory at a time, so a peer that stops
 * reading keeps only that. Other requests get a turn before each portion is read.
 */
export async function* inPortions(text: StoredText, budget: Budget): AsyncGenerator<Buffer, undefined> {
  const reservation = new Reservation(budget);
  try {
    for (let offset = 0; offset < text.size;) {
      await nextTurn();
      const portion = text.read(offset, budget.portion);
      reservation.resize(portion.length);
      // Each chunk is a copy, because a slice that waits in the socket would keep the whole portion alive.
      for (let at = 0; at < portion.length; at += CHUNK) yield Buffer.from(portion.subarray(at, at + CHUNK));
      reservation.release();
      offset += portion.length;
    }
  } finally {
    reservation.release();
  }
}
