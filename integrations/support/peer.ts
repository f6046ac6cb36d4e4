import { installedVersion, isOlder } from './versions.js';

interface VersionRange {
  readonly lowest: string;
  /** The first major version that is refused. Without it, later ones are trusted to keep their public API. */
  readonly below?: string;
}

/**
 * The versions of each optional peer dependency that the integrations accept. package.json allows any version, so that
 * an integration which a project never imports cannot block or change the project's install.
 */
export const PEERS = {
  // Version 12 is the one that is tested, and 13 crashes the process on Node 20. In place of a version that is refused,
  // another driver is used.
  'better-sqlite3': { lowest: '12.0.0', ...(isOlder(process.versions.node, '22.0.0') && { below: '13' }) },
  // Version 5 has no `RedisQueueBackend`. Our scripts rely on how version 6 lays out its keys, which is no public API.
  bullmq: { lowest: '6.0.0', below: '7' },
  // In earlier versions, a path with a malformed escape ends the process.
  fastify: { lowest: '4.20.0' },
  // `socketTimeout` came in 5.4.0, and before 5.4.2 it could drop a healthy connection.
  ioredis: { lowest: '5.4.2' },
  // In earlier versions, `exec` fails on a statement that returns rows.
  libsql: { lowest: '0.4.0' },
  // In earlier versions, an `idleTimeout` of Infinity ends an idle thread at once.
  piscina: { lowest: '4.9.0' },
} satisfies Record<string, VersionRange>;

type Peer = keyof typeof PEERS;

const NOT_FOUND = ['MODULE_NOT_FOUND', 'ERR_MODULE_NOT_FOUND'];

/** What is wrong with the installed version of a peer. Empty if the version is accepted, or cannot be read. */
function versionProblems(name: Peer): { reason: string; remedy: string }[] {
  const { lowest, below }: VersionRange = PEERS[name];
  const found = installedVersion(name);
  if (found === undefined) return [];
  const tooNew = below !== undefined && parseInt(found, 10) >= Number(below);
  if (!tooNew && !isOlder(found, lowest)) return [];
  const taken = `${lowest} or later${below ? `, below ${below}` : ''}`;
  const wanted = below ? Number(below) - 1 : 'latest';
  return [{ reason: `${name} ${found}: it takes ${taken}.`, remedy: `${name}@${wanted}` }];
}

/**
 * Loads optional peer dependencies. If one is missing, or has a version that cannot be used, the error says what to
 * install.
 *
 * @param entry The integration's entry point, such as `server` for `rxjs-sluice/server`.
 * @param peers All the packages that the entry point needs.
 */
export async function loadPeer<T>(entry: string, peers: readonly Peer[], load: () => Promise<T>): Promise<T> {
  const problems = peers.flatMap(versionProblems);
  if (problems.length > 0) {
    const reasons = problems.map(({ reason }) => reason).join(' Nor can it use ');
    const remedies = problems.map(({ remedy }) => remedy).join(' ');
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
