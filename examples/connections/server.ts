import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';

export interface Connection {
  /** Replies carry no id, so a connection can serve only one caller at a time. */
  ask(word: string): Promise<string>;
  close(): Promise<void>;
}

/** A line-based service on a free loopback port. It answers each word with its capitals, after 10 ms. */
export async function openServer(): Promise<{ port: number; accepted(): number; close(): Promise<void> }> {
  let accepted = 0;
  const server = createServer((socket) => {
    accepted++;
    createInterface(socket).on('line', (word) => setTimeout(() => socket.write(`${word.toUpperCase()}\n`), 10));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    port: (server.address() as AddressInfo).port,
    accepted: () => accepted,
    // This waits for every client to hang up.
    close: async () => void (await once(server.close(), 'close')),
  };
}

export async function openConnection(port: number): Promise<Connection> {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  const replies = createInterface(socket)[Symbol.asyncIterator]();

  return {
    async ask(word) {
      socket.write(`${word}\n`);
      const reply = await replies.next();
      if (reply.done) throw new Error('The server hung up');
      return reply.value;
    },
    close: async () => void (await once(socket.end(), 'close')),
  };
}
