import { checkOptions } from '../../src/options/names.js';
import type { RedisAddress } from './options.js';

const words = (text: string): string[] => text.split(' ');

const SHARED = words('username password db tls');
const OF_SERVER = words('host port path');
const OF_CLUSTER = words('nodes natMap');
const OF_SENTINELS = words(
  'sentinels name sentinelUsername sentinelPassword sentinelTLS enableTLSForSentinelMode sentinelCommandTimeout ' +
    'updateSentinels natMap',
);
/** What ioredis or BullMQ reads, and ioredis has no default for. */
const WITHOUT_DEFAULT = words('Connector commandTimeout blockingTimeout scripts himportFieldsets skipVersionCheck');
/** `Link` sets these, or does their work itself. */
const REPLACED = words(
  'lazyConnect enableOfflineQueue maxRetriesPerRequest retryStrategy enableReadyCheck reconnectOnError role ' +
    'failoverDetector sentinelRetryStrategy sentinelReconnectStrategy sentinelMaxConnections',
);

/** Warns of each name that has no effect. `defaults` are those of the ioredis that is installed. */
export function checkConnectionNames(address: RedisAddress, defaults: object): void {
  const own = address.nodes ? OF_CLUSTER : address.sentinels?.length ? OF_SENTINELS : OF_SERVER;
  const notPassedOn = [...REPLACED, ...SHARED, ...OF_SERVER, ...OF_SENTINELS];
  const passedOn = Object.keys(address).filter(
    (name) => (name in defaults || WITHOUT_DEFAULT.includes(name)) && !notPassedOn.includes(name),
  );
  checkOptions('connection', address, [...own, ...SHARED, ...passedOn] as (keyof RedisAddress)[]);
}
