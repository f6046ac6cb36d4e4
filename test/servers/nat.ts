import dns from 'node:dns';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished, vi } from 'vitest';

/** Puts a forwarded port before each server, under the name `localhost`, so that connecting takes a DNS lookup. */
export async function behindNat(servers) {
  const forwarded = new Set();
  const addresses = [];
  for (const { connection } of servers) {
    const forwarder = createServer((client) => {
      const upstream = connect(connection, () => forwarded.add(upstream.localPort));
      upstream.on('error', () => {}).on('close', () => client.destroy());
      client.on('error', () => {}).on('close', () => upstream.destroy());
      client.pipe(upstream).pipe(client);
    }).listen(0, '127.0.0.1');
    await once(forwarder, 'listening');
    onTestFinished(() => void forwarder.close());
    addresses.push({ host: 'localhost', port: forwarder.address().port });
  }
  const lookup = vi.spyOn(dns, 'lookup');
  onTestFinished(() => lookup.mockRestore());
  return {
    addresses,
    map: Object.fromEntries(servers.map(({ connection: { host, port } }, at) => [`${host}:${port}`, addresses[at]])),
    /** The IP versions for which `localhost` has been looked up. */
    families: () => [
      ...new Set(lookup.mock.calls.flatMap(([host, { family }]) => (host === 'localhost' ? [family] : []))),
    ],
    /** The clients that are connected straight to a server, other than the test's own and Redis's. */
    async bypassing() {
      const lists = await Promise.all(servers.map(({ admin }) => admin.client('LIST')));
      const clients = lists.flatMap((list) => list.trim().split('\n'));
      return clients
        .filter((client) => !/name=sentinel-|flags=S|cmd=client\|list/.test(client))
        .filter((client) => !forwarded.has(Number(client.match(/ addr=[\d.]+:(\d+)/)[1])));
    },
  };
}
