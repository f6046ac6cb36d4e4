import type { Redis } from 'ioredis';
import type { Link } from './link.js';

type Report = (id: string | undefined) => void;

/**
 * Tells all processes which jobs have ended. BullMQ's events would take a connection for each type of job, and say
 * nothing of a cancelled one. A message may be lost, which `Jobs` makes up for by polling.
 */
export class News {
  readonly #reports = new Set<Report>();
  #unsent: string[] = [];
  #listener: Redis | undefined;

  constructor(
    readonly link: Link,
    readonly client: Redis,
    readonly channel: string,
  ) {}

  /** Jobs that end together share a message. */
  announce(id: string): void {
    if (this.#unsent.push(id) === 1) setImmediate(() => void this.#send());
  }

  watch(report: Report): () => void {
    this.#reports.add(report);
    this.#listener ??= this.#listen();
    return () => void this.#reports.delete(report);
  }

  close(): void {
    void this.#send();
    this.#listener?.disconnect();
  }

  async #send(): Promise<void> {
    const ids = this.#unsent;
    this.#unsent = [];
    if (ids.length > 0) await this.client.publish(this.channel, JSON.stringify(ids)).catch(() => {});
  }

  #listen(): Redis {
    const listener = this.link.connect();
    // Any job may have ended before the subscription began, or while the connection was down.
    const subscribe = (): Promise<void> => listener.subscribe(this.channel).then(() => this.#tell(undefined));
    return listener
      .on('ready', () => void subscribe().catch(() => {}))
      .on('message', (_, message: string) => idsIn(message).forEach((id) => this.#tell(id)));
  }

  #tell(id: string | undefined): void {
    for (const report of this.#reports) report(id);
  }
}

function idsIn(message: string): (string | undefined)[] {
  try {
    return (JSON.parse(message) as unknown[]).map(String);
  } catch {
    return [undefined];
  }
}
