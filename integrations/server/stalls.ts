import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { LIMITS } from './limits.js';

/** A transfer is looked at this often within `LIMITS.stall`. */
const CHECKS = 12;

/** An upload or a download that is under way. */
interface Transfer {
  readonly socket: Socket;
  readonly direction: 'upload' | 'download';
  readonly drop: () => void;
  /** What was seen at the latest check, and at how many checks since then it has been the same. */
  progress: string;
  unchanged: number;
}

/**
 * How many bytes the system has yet to deliver on each connection, by `local port:remote port`. Only Linux tells.
 *
 * Node hears that a reader has moved only once a third of the system's buffer is free, which can be over a megabyte.
 * Without this figure, a slow reader would look like one that has stopped.
 */
function undeliveredBytes(): Map<string, number> {
  const undelivered = new Map<string, number>();
  for (const table of ['/proc/self/net/tcp', '/proc/self/net/tcp6']) {
    try {
      for (const [, ...fields] of readFileSync(table, 'latin1').matchAll(/: \w+:(\w+) \w+:(\w+) \w+ (\w+):/g)) {
        const [local, remote, bytes] = fields.map((field) => parseInt(field, 16));
        undelivered.set(`${local}:${remote}`, (undelivered.get(`${local}:${remote}`) ?? 0) + bytes!);
      }
    } catch {
      // Then only what Node has read and written counts as progress.
    }
  }
  return undelivered;
}

/** Drops the clients that stop in the middle of a large upload or download. */
export class StallWatch {
  readonly #transfers = new Set<Transfer>();
  #timer: NodeJS.Timeout | undefined;

  /** Calls `drop` once nothing has moved on the socket for `LIMITS.stall`. The returned function ends the watch. */
  watch(socket: Socket, direction: Transfer['direction'], drop: () => void): () => void {
    const transfer = { socket, direction, drop, progress: '', unchanged: 0 };
    this.#transfers.add(transfer);
    this.#timer ??= setInterval(() => this.#check(), LIMITS.stall / CHECKS).unref();
    return () => this.#forget(transfer);
  }

  #forget(transfer: Transfer): void {
    this.#transfers.delete(transfer);
    if (this.#transfers.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** It counts checks and not time, so a while in which the server itself was busy does not count against a client. */
  #check(): void {
    const undelivered = undeliveredBytes();
    for (const transfer of this.#transfers) {
      const { bytesRead, bytesWritten, writableLength, localPort, remotePort } = transfer.socket;
      // A long search for failures sends nothing either, and that is no fault of the reader.
      const waitsForServer = transfer.direction === 'download' && writableLength === 0;
      const progress = [bytesRead, bytesWritten, undelivered.get(`${localPort}:${remotePort}`)].join();
      transfer.unchanged = progress === transfer.progress && !waitsForServer ? transfer.unchanged + 1 : 0;
      transfer.progress = progress;
      if (transfer.unchanged < CHECKS) continue;
      this.#forget(transfer);
      transfer.drop();
    }
  }
}
