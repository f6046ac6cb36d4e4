import { namedError } from '../../src/results/errors.js';

const LINK_ERROR = 'RedisConnectionError';
const DROPPED = ['MaxRetriesPerRequestError', 'AbortError'];

/** Redis 6 wraps the refusal of a command in a script, and every version that of an `EXEC`. */
const WRAPPED = /^(ERR Error running script .*?: -|EXECABORT Transaction discarded because of: )/;
const ELSEWHERE = /^(READONLY|MOVED|MASTERDOWN) /;
const NOT_NOW = /^(OOM|MISCONF|LOADING|BUSY|NOREPLICAS|NOSCRIPT|UNBLOCKED|TRYAGAIN|ASK|CLUSTERDOWN) /;
const NOT_NOW_IN_WORDS = /^ERR .*(max number of clients|while the cluster is down|non local key in a cluster)/;
const FORBIDDEN = /^NOPERM |^ERR .*(The user executing the script|ACL failure in script)/;

const refusalIn = (error: unknown): string => (error instanceof Error ? error.message.replace(WRAPPED, '') : '');

/** Whether the server is no longer the primary of our keys. */
export const isElsewhere = (error: unknown): boolean => ELSEWHERE.test(refusalIn(error));

export const isTransient = (error: unknown): boolean =>
  (error instanceof Error && error.name === LINK_ERROR) ||
  [ELSEWHERE, NOT_NOW, NOT_NOW_IN_WORDS].some((pattern) => pattern.test(refusalIn(error)));

/** A command's error as its true cause. ioredis reports `linkError`, why a connection failed, apart from it. */
export function causeOf(error: unknown, linkError: Error | undefined): unknown {
  const [first = error] = (error as { previousErrors?: unknown[] }).previousErrors ?? [];
  if (!(first instanceof Error)) return first;
  if (FORBIDDEN.test(refusalIn(first))) {
    const why = /'info'/i.test(first.message) ? ' BullMQ reads the version of Redis with INFO: add +info.' : '';
    const cure = `${why} rxjs-sluice/docs/bullmq.md lists all that the user needs`;
    return namedError('RedisPermissionError', `The ACL of the Redis user is too narrow (${first.message}).${cure}`, {
      cause: first,
    });
  }
  if (!DROPPED.includes(first.name) && !('syscall' in first) && !first.message.startsWith('Connection is closed'))
    return first;
  const message = `No connection to Redis (${linkError?.message || 'it was closed'})`;
  return namedError(LINK_ERROR, message, { cause: linkError });
}
