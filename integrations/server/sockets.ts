import { readFileSync } from 'node:fs';
import type { Agent } from 'node:http';
import { FairLimit } from './fairLimit.js';
import { SHARED_SLOTS } from './limits.js';

/** Only Linux tells cheaply. Elsewhere a call finds out by being refused a socket, and then waits. */
function descriptors(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

const idleIn = (agent: Agent) => Object.values(agent.freeSockets).flatMap((sockets) => sockets ?? []);
const hasIdle = (agent: Agent): boolean => Object.values(agent.freeSockets).some((idle) => idle?.length);

export const closeIdle = (agent: Agent): void => idleIn(agent).forEach((socket) => socket.destroy());

/** The connections to all webhooks. They leave a quarter of the file descriptors to clients, and some to the store. */
export class Sockets {
  readonly #most = Math.max(1, Math.floor(descriptors() * 0.75) - 64);
  readonly calls = new FairLimit(Math.min(SHARED_SLOTS, this.#most), this.#most);
  readonly #agents = new Set<Agent>();
  readonly #open = new Set<unknown>();

  /** From here on, a new connection of this agent takes the place of an idle one if there is no other. */
  watch(agent: Agent): void {
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (...given) => {
      if (this.#open.size > this.calls.size) this.#closeOne();
      const socket = connect(...given);
      this.#open.add(socket);
      return socket?.once('close', () => this.#open.delete(socket));
    };
    this.#agents.add(agent);
  }

  forget(agent: Agent): void {
    this.#agents.delete(agent);
  }

  #closeOne(): void {
    for (const agent of this.#agents) {
      const socket = hasIdle(agent) && idleIn(agent).find(({ destroyed }) => !destroyed);
      if (socket) return void this.#open.delete(socket.destroy());
    }
  }
}
