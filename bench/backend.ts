// A loopback server with an outage or slow replies. Imported, it starts itself in a second process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ensureOk } from 'rxjs-sluice';

export interface Behaviour {
  readonly latency: number;
  /** This share of the calls takes longer, whatever their input. */
  readonly slow?: { readonly share: number; readonly latency: number };
  /** It answers 503 at once between these times, counted from its first call. */
  readonly outage?: { readonly from: number; readonly until: number };
}

export interface Backend {
  /** Resolves to `n`. */
  readonly call: (n: number, context: { signal: AbortSignal }) => Promise<number>;
  /** What the server has seen. */
  readonly tally: () => Promise<{ calls: number; refused: number }>;
}

function serve({ latency, slow, outage }: Behaviour): void {
  // A seeded Lehmer generator, so that every side meets the same run of slow calls.
  let seed = 12_345;
  const random = (): number => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const tally = { calls: 0, refused: 0 };
  let firstCall: number | undefined;

  const server = createServer((request, response) => {
    const now = performance.now() - (firstCall ??= performance.now());
    tally.calls++;
    if (outage && now >= outage.from && now < outage.until) {
      tally.refused++;
      response.writeHead(503).end();
    } else {
      setTimeout(() => response.end(request.url!.slice(1)), slow && random() < slow.share ? slow.latency : latency);
    }
  });
  server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
  process.on('message', () => process.send!(tally)).on('disconnect', () => process.exit());
}

if (process.argv[1] === import.meta.filename) serve(JSON.parse(process.argv[2]!) as Behaviour);

export async function withBackend<T>(behaviour: Behaviour, use: (backend: Backend) => Promise<T>): Promise<T> {
  const child = fork(import.meta.filename, [JSON.stringify(behaviour)], { execArgv: [] });
  const nextMessage = async <M>() => (await once(child, 'message'))[0] as M;
  const port = await nextMessage<number>();
  return use({
    call: async (n, { signal }) => {
      const reply = await fetch(`http://127.0.0.1:${port}/${n}`, { signal }).then(ensureOk);
      return Number(await reply.text());
    },
    tally: () => (child.send('tally'), nextMessage()),
  }).finally(() => child.disconnect());
}
