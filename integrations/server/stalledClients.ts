import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { LIMITS } from './limits.js';

/** How many times a transfer is checked within `LIMITS.stall`. */
const CHECKS_PER_STALL = 12;

/** An upload or a download that is under way. */
interface WatchedTransfer {
  readonly socket: Socket;
  readonly direction: 'upload' | 'download';
  readonly drop: () => void;
  /** The socket's byte counts at the latest check. */
  progress: string;
  /** For how many checks in a row `progress` has stayed the same. */
  unchanged: number;
}

/**
 * How many bytes the operating system has yet to deliver on each connection, by `local port:remote port`. Only Linux
 * reveals this.
 *
 * Node learns that a client has read something only once a third of the system's buffer is free, which can be over a
 * megabyte. Without this figure, a slow reader would look like one that has stopped.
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
      // Without the table, only what Node has read and written counts as progress.
    }
  }
  return undelivered;
}

/** Drops the clients that stop in the middle of a large upload or download. */
export class StalledClientWatcher {
  readonly #transfers = new Set<WatchedTransfer>();
  #timer: NodeJS.Timeout | undefined;

  /** Calls `drop` once nothing has moved on the socket for `LIMITS.stall`. The returned function ends the watch. */
  watch(socket: Socket, direction: WatchedTransfer['direction'], drop: () => void): () => void {
    const transfer = { socket, direction, drop, progress: '', unchanged: 0 };
    this.#transfers.add(transfer);
    this.#timer ??= setInterval(() => this.#check(), LIMITS.stall / CHECKS_PER_STALL).unref();
    return () => this.#forget(transfer);
  }

  #forget(transfer: WatchedTransfer): void {
    this.#transfers.delete(transfer);
    if (this.#transfers.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /**
   * Drops the transfers that have made no progress. It counts checks and not time, so that a period in which the server
   * itself was busy does not count against a client.
   */
  #check(): void {
    const undelivered = undeliveredBytes();
    for (const transfer of this.#transfers) {
      const { bytesRead, bytesWritten, writableLength, localPort, remotePort } = transfer.socket;
      // A download with nothing left to write is waiting for the server, as in a long search for failed outputs. That
      // is not the client's fault.
      const waitsForServer = transfer.direction === 'download' && writableLength === 0;
      const progress = [bytesRead, bytesWritten, undelivered.get(`${localPort}:${remotePort}`)].join();
      transfer.unchanged = progress === transfer.progress && !waitsForServer ? transfer.unchanged + 1 : 0;
      transfer.progress = progress;
      if (transfer.unchanged < CHECKS_PER_STALL) continue;
      this.#forget(transfer);
      transfer.drop();
    }
  }
}
