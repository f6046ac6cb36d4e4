// Clients and webhooks that take room in the batch service, and then make no progress.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const MIB = 2 ** 20;
const HOUR = 3_600_000;

/** Each method resolves once its neighbours have taken all that they can. `close` ends them. */
export class Neighbours {
  readonly #closers: (() => unknown)[] = [];

  constructor(readonly service: string) {}

  /** Makes a job that is done, with one output of this size, and gives its id. */
  async jobWithOutput(bytes: number): Promise<string> {
    // A control character takes six bytes in JSON, so a reply within the limit can give a larger output.
    const reply = Buffer.alloc(bytes / 6, 1);
    const id = await this.#startJob((_, response) => void response.end(reply), 1);
    await (await fetch(`${this.service}/job/${id}/output`, { method: 'HEAD' })).arrayBuffer();
    return id;
  }

  /** Asks for a job's output, and stops reading as it begins to come. */
  async stalledReader(id: string): Promise<Socket> {
    const socket = this.#connect(`GET /job/${id}/output HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
    await once(socket, 'readable');
    return socket;
  }

  /** Announces the largest body that is allowed, and sends this much of it. */
  async stalledUpload(id: string, bytes: number): Promise<Socket> {
    const socket = this.#connect(
      `PUT /job/${id}/input HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${16 * MIB}\r\n\r\n`,
    );
    await new Promise((resolve) => socket.write(Buffer.alloc(bytes, ' '), resolve));
    return socket;
  }

  /** A job whose webhook never answers. The service may allow it fewer calls than it wants, so this awaits `calls`. */
  async hangingWebhook(concurrency: number, calls = concurrency): Promise<void> {
    let open = 0;
    await this.#startJob(() => void open++, concurrency);
    while (open < calls) await sleep(10);
  }

  /** A job whose webhook sends this much of each reply, and no more. */
  async stalledReplies(concurrency: number, bytes: number): Promise<void> {
    const part = Buffer.alloc(bytes, 'x');
    let sent = 0;
    await this.#startJob((_, response) => void response.write(part, () => sent++), concurrency);
    while (sent < concurrency) await sleep(10);
  }

  /** A job of large values, whose webhook reads none of them. */
  async unreadValues(concurrency: number, bytes: number): Promise<void> {
    let open = 0;
    await this.#startJob(() => void open++, concurrency, 'x'.repeat(bytes));
    while (open === 0) await sleep(10);
  }

  async close(): Promise<void> {
    for (const close of this.#closers.splice(0)) await close();
  }

  #connect(head: string): Socket {
    const socket = connect(Number(new URL(this.service).port), '127.0.0.1').on('error', () => {});
    this.#closers.push(() => socket.destroy());
    socket.write(head);
    return socket;
  }

  async #send(method: string, path: string, body?: unknown): Promise<{ id: string }> {
    const response = await fetch(this.service + path, { method, body: JSON.stringify(body) });
    assert.ok(response.ok, `${method} ${path}: ${response.status}`);
    return (await response.json()) as { id: string };
  }

  /** A complete job with one input for each of its slots, and a timeout that never comes. */
  async #startJob(answer: RequestListener, concurrency: number, value = ''): Promise<string> {
    const webhook = createServer(answer);
    await once(webhook.listen({ port: 0, host: '127.0.0.1', backlog: 2_000 }), 'listening');
    this.#closers.push(() => webhook.close().closeAllConnections());
    const url = `http://127.0.0.1:${(webhook.address() as AddressInfo).port}`;
    const { id } = await this.#send('POST', '/job', { url, concurrency, timeout: HOUR });
    const inputs = Array.from({ length: concurrency }, (_, n) => ({ key: String(n), value }));
    for (const some of value ? inputs.map((input) => [input]) : [inputs])
      await this.#send('PUT', `/job/${id}/input`, some);
    await this.#send('POST', `/job/${id}/complete`);
    return id;
  }
}

/** Every kind at once, each with more than the service has memory for. `random` varies their sizes and their order. */
export async function addEveryKind(neighbours: Neighbours, random: () => number): Promise<void> {
  const upTo = (least: number, most: number): number => Math.floor(least + random() * (most - least));
  const id = await neighbours.jobWithOutput(12e6);
  const steps = [
    ...Array.from({ length: upTo(10, 20) }, () => () => neighbours.stalledReader(id)),
    ...Array.from({ length: upTo(5, 10) }, () => () => neighbours.stalledUpload(id, upTo(7 * MIB, 15 * MIB))),
    () => neighbours.hangingWebhook(1_000, 300),
    () => neighbours.stalledReplies(upTo(10, 20), upTo(5 * MIB, 8 * MIB)),
    () => neighbours.unreadValues(upTo(4, 6), upTo(8 * MIB, 12 * MIB)),
  ];
  while (steps.length > 0) await steps.splice(upTo(0, steps.length), 1)[0]!();
}

/**
 * Has every kind beside `use`. They are a process of their own, so that their sockets and heap are not the service's.
 */
export async function withNeighbours<T>(service: string, use: () => Promise<T>): Promise<T> {
  const child = fork(import.meta.filename, [service], { execArgv: [] });
  await once(child, 'message');
  return use().finally(() => child.disconnect());
}

if (process.argv[1] === import.meta.filename) {
  process.on('disconnect', () => process.exit());
  await addEveryKind(new Neighbours(process.argv[2]!), () => 0.5);
  process.send!('ready');
}
