import { readFileSync } from 'node:fs';
import type { Agent } from 'node:http';
import { FairLimit } from './fairLimit.js';
import { SHARED_SLOTS } from './limits.js';

/**
 * The process's limit on open files. Only Linux reveals it cheaply. Elsewhere this gives Infinity, and a call that is
 * refused a socket waits and tries again.
 */
function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

const idleSockets = (agent: Agent) => Object.values(agent.freeSockets).flatMap((sockets) => sockets ?? []);
const hasIdle = (agent: Agent): boolean => Object.values(agent.freeSockets).some((idle) => idle?.length);

export const closeIdle = (agent: Agent): void => idleSockets(agent).forEach((socket) => socket.destroy());

/**
 * Limits the connections to all webhooks, leaving a quarter of the file descriptors to clients and some to the store.
 */
export class WebhookSocketLimit {
  readonly #maxSockets = Math.max(1, Math.floor(openFileLimit() * 0.75) - 64);
  readonly callLimit = new FairLimit(Math.min(SHARED_SLOTS, this.#maxSockets), this.#maxSockets);
  readonly #agents = new Set<Agent>();
  readonly #open = new Set<unknown>();

  /**
   * Counts the agent's connections from now on. At the limit, opening a new one first closes an idle one of any agent.
   */
  addAgent(agent: Agent): void {
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (...given) => {
      if (this.#open.size > this.callLimit.size) this.#closeOneIdle();
      const socket = connect(...given);
      this.#open.add(socket);
      return socket?.once('close', () => this.#open.delete(socket));
    };
    this.#agents.add(agent);
  }

  removeAgent(agent: Agent): void {
    this.#agents.delete(agent);
  }

  #closeOneIdle(): void {
    for (const agent of this.#agents) {
      const socket = hasIdle(agent) && idleSockets(agent).find(({ destroyed }) => !destroyed);
      if (socket) return void this.#open.delete(socket.destroy());
    }
  }
}
