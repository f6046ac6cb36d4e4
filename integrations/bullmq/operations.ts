// The Lua scripts for retrying, counting, limits, bookmarks and upgrades. Each is run with the functions of `SHARED` in
// scripts.ts in front of it.
import type { JobStatus } from '../jobs/types.js';
import { FORMAT } from './layout.js';

const OLDEST_BOOKMARK = `
while true do
  local oldest = call('ZRANGE', root .. ':bookmarks', 0, 0, 'WITHSCORES')
  if not oldest[1] then return false end
  if call('EXISTS', root .. ':reader:' .. oldest[1]) == 1 then return oldest[2] end
  call('ZREM', root .. ':bookmarks', oldest[1])
end`;

export const OPERATIONS = {
  // BullMQ's own reprocessJob does not clear the losses, the backoff or the mark of a cancelled job, and a worker could
  // claim the job before a second command did. This clears them, and queues the job as reprocessJob does.
  retry: `
local id, now = ARGV[1], ARGV[2]
local base = locate(id)
if not base or not call('ZSCORE', base .. 'failed', id) then return 0 end
local key = base .. id
local priority, lost = unpack(call('HMGET', key, 'priority', 'lost'))
if not priority then return 0 end
call('HSET', key, 'retriedOn', now, 'delay', 0)
if lost then call('HINCRBY', key, 'ats', -1) end
call('HDEL', key, 'finishedOn', 'failedReason', 'token', 'progress', 'cancelled', 'lost', 'stc', 'defa', 'atm')
call('ZREM', base .. 'failed', id)
call('SREM', base .. 'cancelled', id)
call('ZADD', base .. 'prioritized', priority * 0x100000000 + call('INCR', base .. 'pc') % 0x100000000, id)
wake(base)
return 1`,

  // An active job whose lock has expired counts as pending, as it does in `statusOf` in scripts.ts.
  counts: `
local pending, running, completed, failed, cancelled = 0, 0, 0, 0, 0
for _, queue in ipairs(ARGV[1] and ARGV or call('SMEMBERS', root .. ':types')) do
  local base = root .. ':' .. queue .. ':'
  for _, id in ipairs(call('LRANGE', base .. 'active', 0, -1)) do
    if call('EXISTS', base .. id .. ':lock') == 1 then running = running + 1 else pending = pending + 1 end
  end
  pending = pending + call('LLEN', base .. 'wait')
    + call('ZCARD', base .. 'prioritized') + call('ZCARD', base .. 'delayed')
  completed = completed + call('ZCARD', base .. 'completed')
  local unfinished = call('ZCARD', base .. 'failed')
  local marked = math.min(call('SCARD', base .. 'cancelled'), unfinished)
  failed, cancelled = failed + unfinished - marked, cancelled + marked
end
return { pending, running, completed, failed, cancelled }`,

  // The fields of BullMQ's setGlobalConcurrency and setGlobalRateLimit, replaced in one step. An open window stays, so
  // that a process which sets the same limit as it starts gains nothing by it.
  limit: `
local base, concurrency, max, duration = root .. ':' .. ARGV[1] .. ':', ARGV[2], ARGV[3], ARGV[4]
call('HDEL', base .. 'meta', 'concurrency', 'max', 'duration')
if concurrency ~= '' then call('HSET', base .. 'meta', 'concurrency', concurrency) end
if max == '' then
  call('DEL', base .. 'limiter')
else
  call('HSET', base .. 'meta', 'max', max, 'duration', duration)
  if call('PTTL', base .. 'limiter') > tonumber(duration) then call('PEXPIRE', base .. 'limiter', duration) end
end
wake(base)`,

  // This begins by deleting, because a full Redis lets a script write once it has deleted something. Pruning still
  // works on a full Redis, so bookmarks must work too.
  bookmark: `
local reader, at, life = ARGV[1], ARGV[2], ARGV[3]
call('DEL', root .. ':reader:' .. reader)
call('ZREM', root .. ':bookmarks', reader)
if at ~= '' then
  call('SET', root .. ':reader:' .. reader, 1, 'PX', life)
  call('ZADD', root .. ':bookmarks', at, reader)
end${OLDEST_BOOKMARK}`,

  oldestBookmark: OLDEST_BOOKMARK,

  // One step of the upgrade from format 1, which had no sets of cancelled jobs. The first step sets the new format,
  // which shuts out the older version. The hash `upgrade` records how far each type has come, so any process can take
  // the next step. Each step begins by deleting, so that a full Redis can still be opened and pruned.
  upgrade: `
local cursors = root .. ':upgrade'
if call('GET', root .. ':format') == '1' then
  call('DEL', cursors)
  for _, queue in ipairs(call('SMEMBERS', root .. ':types')) do
    call('DEL', root .. ':' .. queue .. ':cancelled')
    call('HSET', cursors, queue, 0)
  end
  call('SET', root .. ':format', ${FORMAT})
end
local queue = call('HRANDFIELD', cursors)
if not queue then return 0 end
local base = root .. ':' .. queue .. ':'
forgetEvents(base)
local cursor, page = unpack(call('ZSCAN', base .. 'failed', call('HGET', cursors, queue), 'COUNT', 1000))
for index = 1, #page, 2 do
  if call('HEXISTS', base .. page[index], 'cancelled') == 1 then call('SADD', base .. 'cancelled', page[index]) end
end
if cursor == '0' then call('HDEL', cursors, queue) else call('HSET', cursors, queue, cursor) end
return call('HLEN', cursors)`,
};

export type JobStateRow = [queue: string, status: JobStatus, attempts: number];

/** The scripts of `OPERATIONS` as functions. An empty string stands for an absent argument. */
export interface Operations {
  retry(id: string, now: number): Promise<number>;
  counts(
    ...queues: string[]
  ): Promise<[pending: number, running: number, completed: number, failed: number, cancelled: number]>;
  limit(queue: string, concurrency: number | '', max: number | '', duration: number | ''): Promise<unknown>;
  bookmark(reader: string, at: number | '', ttl: number): Promise<unknown>;
  oldestBookmark(): Promise<string | null>;
  /** Resolves to the number of job types that are still to be upgraded. */
  upgrade(): Promise<number>;
}
