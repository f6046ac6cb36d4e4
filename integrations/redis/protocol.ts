// What a pool and the script in Redis say to each other. A *scope* is a pool's name, or one key of it. A *member* is one
// pool object in one process. No time of day is ever sent, only spans, so the hosts' clocks do not matter.

/** The version of what is stored. contributing/formats.md describes it. */
export const FORMAT = 1;

/** All keys have one hash tag, so on a Cluster one script can reach any of them, and one connection serves all pools. */
export const PREFIX = 'sluice:{limits}:';

/** After Redis has lost its data or changed, the members have this many milliseconds to put back what they have. */
export const restoreTime = (lease: number): number => Math.min(lease, 1_000);

export type Key = string | number;

/** JSON keeps any text apart from the rest of the Redis key, and the key 1 from the key '1'. */
export const stateKeyOf = (name: string, key: Key | undefined): string =>
  PREFIX + JSON.stringify(key === undefined ? [name] : [name, key]);

export const scopeIn = (stateKey: string): [name: string, key?: Key] =>
  JSON.parse(stateKey.slice(PREFIX.length)) as [string, Key?];

/** A member's own numbers for one rate or quota, and the corrections of what it has spent. */
export interface LimitReport {
  /** `rate`, or the name of a quota as JSON. */
  readonly name: string;
  readonly limit: number;
  readonly per: number;
  readonly burst?: number | undefined;
  /** For a window: the place of its two Redis keys among the script's, counted from 1. */
  readonly keys?: number;
  /** For a window: how much later than now a new start is logged, which allows for the reply's way to the task. */
  readonly slack?: number;
  /** A window's entries with their whole amounts, or the changes of what was taken from a bucket. */
  readonly entries: (readonly [id: string, age: number, amount: number])[];
  /** For a bucket: it lacks at least this much. */
  readonly lacking?: number | undefined;
}

/** All that a member has of one scope. Each figure replaces the last, so a report that is sent twice does no harm. */
export interface ScopeReport {
  readonly state: number;
  /** Left out if there is no limit. */
  readonly concurrency: number | undefined;
  readonly slots: number;
  readonly resumes: boolean;
  readonly pause: number;
  readonly pausesEndlessly: boolean;
  /** Whether to keep the member's place in the line, though no want asks for this scope. */
  readonly waits: boolean;
  readonly limits: LimitReport[];
}

/** What one start takes of one scope. */
export interface Need {
  /** The place of the scope in the request, counted from 1. */
  readonly scope: number;
  readonly weight: number;
  /** A subtask in its parent's slot passes the line, where those before it may be waiting for that very slot. */
  readonly borrows: boolean;
  /** In the order of the scope's limits. */
  readonly amounts: number[];
}

export interface Request {
  readonly member: string;
  /** Names the entries that this request adds to the windows. */
  readonly id: string;
  readonly channel: string;
  readonly lease: number;
  readonly restoreTime: number;
  /** The mark of the data that the member last saw, if that should still be there. */
  readonly epoch: string | undefined;
  /** The pool's scope comes first. */
  readonly scopes: ScopeReport[];
  /** Runs of equal starts, in order. The need of a start's key comes before that of the pool. */
  readonly wants: { readonly count: number; readonly needs: Need[] }[];
}

export interface ScopeReply {
  /** Set if a want was denied: `slot`, `pause`, `redis` or the name of a limit. */
  readonly lacks?: string;
  /** In how many milliseconds there will be more room, if that is known. */
  readonly wait?: number;
  /** In how many milliseconds to ask again, unless a message comes first. */
  readonly retry?: number;
  readonly inLine: boolean;
  /** For how many more milliseconds the scope is paused, as far as is known. */
  readonly pause: number;
  /** What each limit that is a bucket lacks. */
  readonly lacking: Readonly<Record<string, number>>;
}

export interface Reply {
  readonly epoch: string;
  /** True if the data that the member last saw is gone. */
  readonly lost: boolean;
  /** For how many milliseconds the epoch will at least be kept. */
  readonly kept: number;
  /** How many starts of each want may go. The script leaves out those that it did not come to. */
  readonly granted: Readonly<Record<number, number>>;
  readonly scopes: ScopeReply[];
}

/** `look` goes to one member, and tells it to ask again after `delay`. The others go to all members but their sender. */
export type Message = [kind: 'look' | 'resume' | 'restore', member: string, stateKey: string, delay: number];
