import { setImmediate as nextTurn } from 'node:timers/promises';
import { type MemoryBudget, CHUNK_SIZE, MemoryReservation } from './memoryBudget.js';
import type { StoredText } from './pages.js';

/**
 * Reads a large value or output from the store, as chunks for a socket. Only one portion is in memory at a time, so a
 * peer that stops reading ties up no more than that. Other requests get a turn before each portion is read.
 */
export async function* readInPortions(text: StoredText, budget: MemoryBudget): AsyncGenerator<Buffer, undefined> {
  const reservation = new MemoryReservation(budget);
  try {
    for (let offset = 0; offset < text.size;) {
      await nextTurn();
      const portion = text.read(offset, budget.portionSize);
      reservation.resize(portion.length);
      // Each chunk is a copy, because a slice that waits in the socket would keep the whole portion alive.
      for (let at = 0; at < portion.length; at += CHUNK_SIZE) yield Buffer.from(portion.subarray(at, at + CHUNK_SIZE));
      reservation.release();
      offset += portion.length;
    }
  } finally {
    reservation.release();
  }
}
