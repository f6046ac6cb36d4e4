import { installedVersion, isOlder } from './versions.js';

interface Range {
  readonly lowest: string;
  /** The first major version that is refused. Without it, later ones are trusted to keep their public API. */
  readonly below?: string;
}

/**
 * The versions that the entries take. package.json allows any, so that an entry which a project never opens cannot
 * block or change its install.
 */
export const PEERS = {
  // The one major version that is tested. With an older one, another driver is used.
  'better-sqlite3': { lowest: '12.0.0' },
  // Version 5 has no `RedisQueueBackend`. Our scripts rely on how version 6 lays out its keys, which is no public API.
  bullmq: { lowest: '6.0.0', below: '7' },
  // Before it, a path with a malformed escape ends the process.
  fastify: { lowest: '4.20.0' },
  // `socketTimeout` came in 5.4.0, and until this version could drop a sound connection.
  ioredis: { lowest: '5.4.2' },
  // Before it, `exec` fails on a statement that returns rows.
  libsql: { lowest: '0.4.0' },
  // Before it, an `idleTimeout` of Infinity ends an idle thread at once.
  piscina: { lowest: '4.9.0' },
} satisfies Record<string, Range>;

type Peer = keyof typeof PEERS;

const NOT_FOUND = ['MODULE_NOT_FOUND', 'ERR_MODULE_NOT_FOUND'];

/** Nothing, if the version is one that we take or cannot be read. */
function objectionsTo(name: Peer): { reason: string; remedy: string }[] {
  const { lowest, below }: Range = PEERS[name];
  const found = installedVersion(name);
  if (found === undefined) return [];
  const tooNew = below !== undefined && parseInt(found, 10) >= Number(below);
  if (!tooNew && !isOlder(found, lowest)) return [];
  const taken = `${lowest} or later${below ? `, below ${below}` : ''}`;
  const wanted = below ? Number(below) - 1 : 'latest';
  return [{ reason: `${name} ${found}: it takes ${taken}.`, remedy: `${name}@${wanted}` }];
}

/**
 * Loads optional peer dependencies. If one is missing, or of a version that the entry cannot use, the error says what
 * to install.
 *
 * @param peers All that the entry needs.
 */
export async function loadPeer<T>(entry: string, peers: readonly Peer[], load: () => Promise<T>): Promise<T> {
  const objections = peers.flatMap(objectionsTo);
  if (objections.length > 0) {
    const reasons = objections.map(({ reason }) => reason).join(' Nor can it use ');
    const remedies = objections.map(({ remedy }) => remedy).join(' ');
    throw new Error(`rxjs-sluice/${entry} cannot use ${reasons} Run: npm install ${remedies}`);
  }
  try {
    return await load();
  } catch (cause) {
    if (!NOT_FOUND.includes((cause as { code?: string } | null)?.code ?? '')) throw cause;
    const remedy = `npm install ${peers.join(' ')}`;
    throw new Error(`rxjs-sluice/${entry} needs a package that is missing. Run: ${remedy}`, { cause });
  }
}
