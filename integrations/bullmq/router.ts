import { connect, Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { type Endpoint, type Locator, tlsFor } from './endpoints.js';
import type { ReplyGate } from './replyGate.js';

/** How long the replies that are on their way may take, once a connection is being left. */
const LAST_REPLIES = 2_000;

function hangUp(socket: Socket | undefined): void {
  if (!socket || socket.destroyed || socket.writableEnded) return;
  if (socket.connecting) return void socket.destroy();
  const timer = setTimeout(() => socket.destroy(), LAST_REPLIES);
  socket.once('close', () => clearTimeout(timer)).end();
}

/** A `Connector` for ioredis, which leads each new connection to wherever the primary is by then. */
export function routedBy(locator: Locator, { tls, family }: RedisOptions, gate?: ReplyGate): RedisOptions['Connector'] {
  let locating: Promise<Endpoint> | undefined;

  class Router {
    /** ioredis reports this for a socket that is dead when it gets it. */
    firstError: unknown;
    #socket: Socket | undefined;
    #hangUps = 0;

    check(): boolean {
      return true;
    }

    async connect(): Promise<Socket> {
      const hangUps = this.#hangUps;
      this.firstError = undefined;
      try {
        const { host, port } = await (locating ??= locator.locate().finally(() => (locating = undefined)));
        const target = { host, port, family };
        if (hangUps === this.#hangUps) {
          this.#socket = tls ? connectTls({ ...target, ...tlsFor(host, tls) }) : connect(target);
          gate?.guard(this.#socket);
          return this.#socket;
        }
      } catch (error) {
        this.firstError = error;
      }
      // After a rejection ioredis would never try again.
      return new Socket().destroy();
    }

    disconnect(): void {
      this.#hangUps++;
      hangUp(this.#socket);
    }
  }
  return Router as unknown as RedisOptions['Connector'];
}
