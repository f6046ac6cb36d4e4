import type { RedisOptions } from 'ioredis';
import { checkOptions } from '../../src/options/names.js';
import { warn } from '../../src/warnings/warn.js';
import type { RedisAddress } from './options.js';

type Name = keyof RedisAddress;

const words = (text: string): Name[] => text.split(' ') as Name[];

const SHARED = words('username password db tls family connectTimeout');
const OF_SERVER = words('host port path');
const OF_CLUSTER = words('nodes natMap');
const OF_SENTINELS = words(
  'sentinels name sentinelUsername sentinelPassword sentinelTLS enableTLSForSentinelMode sentinelCommandTimeout ' +
    'updateSentinels natMap',
);
/** Options of ioredis and BullMQ that change neither a reply nor when a command fails. */
const HARMLESS = words(
  'connectionName keepAlive noDelay protocol disconnectTimeout disableClientInfo clientInfoTag maintNotifications ' +
    'skipVersionCheck',
);
/** What ioredis reads, and has no default for. */
const WITHOUT_DEFAULT = words('Connector commandTimeout socketTimeout blockingTimeout scripts himportFieldsets');

function namesFor({ nodes, sentinels }: RedisAddress): Name[] {
  if (nodes) return [...OF_CLUSTER, ...SHARED, ...HARMLESS];
  return [...(sentinels?.length ? OF_SENTINELS : [...OF_SERVER, 'Connector' as Name]), ...SHARED, ...HARMLESS];
}

/** Only the options that are known to work. Others break the queue: `stringNumbers` changes every script's reply. */
export function usableOptions(address: RedisAddress): RedisOptions & Pick<RedisAddress, 'nodes'> {
  return Object.fromEntries(namesFor(address).flatMap((name) => (name in address ? [[name, address[name]]] : [])));
}

/** Warns of each name that has no effect. `defaults` are those of the ioredis that is installed. */
export function checkConnectionNames(address: RedisAddress, defaults: object): void {
  const usable = namesFor(address);
  const isOfIoredis = (name: Name): boolean => name in defaults || WITHOUT_DEFAULT.includes(name);
  const ignored = (Object.keys(address) as Name[]).filter(
    (name) => isOfIoredis(name) && !usable.includes(name) && address[name] !== undefined,
  );
  checkOptions('connection', address, [...usable, ...ignored]);
  for (const name of ignored) {
    const message = `The ioredis option "${name}" is ignored. This connection takes only ${usable.join(', ')}.`;
    warn('SLUICE_UNKNOWN_OPTION', message, `connection.${name}`);
  }
}
