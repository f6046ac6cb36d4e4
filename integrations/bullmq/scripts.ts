// What BullMQ has no command for: one index of ids over the queues of all types, and the cancelling of a running job.
// In every script KEYS[1] is the prefix of all keys, and `id` and `queue` are as `toKey` gives them.
import type { Redis } from 'ioredis';
import { FORMAT, type JobRow } from './layout.js';
import { type JobStateRow, OPERATIONS, type Operations } from './operations.js';

/**
 * Records new jobs in the index of ids. It runs after BullMQ's adds, in the same transaction. Those ignore an id that
 * the same queue already has. If another queue has the id, this script removes the new job before any worker has seen
 * it. ARGV: id, queue, for each job.
 */
export const REGISTER = `
local call, root = redis.call, KEYS[1]

local added, order, known = {}, {}, {}

local function register(id, queue)
  local base = root .. ':' .. queue .. ':'
  if call('EXISTS', base .. id) == 0 then return 0 end
  if call('HSETNX', root .. ':ids', id, queue) == 0 then
    local owner = call('HGET', root .. ':ids', id)
    if owner ~= queue then
      call('ZREM', base .. 'prioritized', id)
      call('ZREM', base .. 'delayed', id)
      call('DEL', base .. id)
    end
    return 0
  end
  order[#order + 1] = 0
  order[#order + 1] = id
  if not known[queue] and call('SADD', root .. ':types', queue) == 1 then
    call('SETNX', root .. ':format', ${FORMAT})
    call('HSET', base .. 'meta', 'opts.maxLenEvents', 100)
  end
  known[queue] = true
  return 1
end

for index = 1, #ARGV, 2 do added[#added + 1] = register(ARGV[index], ARGV[index + 1]) end
if #order > 0 then
  local count = #order / 2
  local before = call('INCRBY', root .. ':count', count) - count
  for place = 1, count do order[2 * place - 1] = before + place end
  call('ZADD', root .. ':order', unpack(order))
end
return added`;

const SHARED = `
local call, root = redis.call, KEYS[1]

local function locate(id)
  local queue = call('HGET', root .. ':ids', id)
  if queue then return root .. ':' .. queue .. ':', queue end
end

local function statusOf(key)
  local job = call('HMGET', key, 'name', 'cancelled', 'finishedOn')
  if not job[1] then return nil end
  if job[2] then return 'cancelled' end
  if job[3] then return call('HEXISTS', key, 'returnvalue') == 1 and 'completed' or 'failed' end
  return call('EXISTS', key .. ':lock') == 1 and 'running' or 'pending'
end

local function rowOf(id)
  local base, queue = locate(id)
  local status = base and statusOf(base .. id)
  if not status then return false end
  local data, priority, attempts, lost, returned, reason, created, started, retried, ended = unpack(call('HMGET',
    base .. id, 'data', 'priority', 'ats', 'lost', 'returnvalue', 'failedReason',
    'timestamp', 'processedOn', 'retriedOn', 'finishedOn'))
  -- A job that has lost too many workers is taken once more, only to be failed.
  return { id, queue, status, data, tonumber(priority), (attempts or 0) - (lost or 0), tonumber(created),
    math.max(created, started or 0, retried or 0, ended or 0), returned or '',
    reason and not lost and '=' .. reason or '' }
end

local function wake(base)
  call('ZADD', base .. 'marker', 0, '0')
end

-- BullMQ's events hold a copy of each result and error.
local function forgetEvents(base)
  call('XTRIM', base .. 'events', 'MAXLEN', 0)
end

-- Without its lock, a worker can neither renew its claim nor store a verdict.
local function dequeue(base, id)
  call('DEL', base .. id .. ':lock')
  call('SREM', base .. 'stalled', id)
  if call('ZREM', base .. 'prioritized', id) + call('ZREM', base .. 'delayed', id) > 0 then return end
  if call('LREM', base .. 'active', 1, id) == 0 then call('LREM', base .. 'wait', 1, id) else wake(base) end
end

local function erase(base, id)
  call('ZREM', base .. 'completed', id)
  call('ZREM', base .. 'failed', id)
  call('SREM', base .. 'cancelled', id)
  call('HDEL', root .. ':ids', id)
  call('ZREM', root .. ':order', id)
  return call('DEL', base .. id, base .. id .. ':logs')
end
`;

const SCRIPTS = {
  ...OPERATIONS,

  read: `
local rows = {}
for index, id in ipairs(ARGV) do rows[index] = rowOf(id) end
return rows`,

  glance: `
local rows = {}
for index, id in ipairs(ARGV) do
  local base, queue = locate(id)
  local status = base and statusOf(base .. id)
  local job = status and call('HMGET', base .. id, 'ats', 'lost')
  rows[index] = job and { queue, status, (job[1] or 0) - (job[2] or 0) } or false
end
return rows`,

  // Looks at 1,000 jobs at most, so that it never blocks Redis for long.
  scan: `
local after, wanted, type, skip, limit = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
local page = call('ZRANGEBYSCORE', root .. ':order', '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, 1000)
local rows, skipped = {}, 0
for index = 1, #page, 2 do
  local id = page[index]
  local base, queue = locate(id)
  local status = base and (type == '' or type == queue) and statusOf(base .. id)
  if status and (wanted == '' or wanted == status) then
    if skipped < skip then skipped = skipped + 1 else rows[#rows + 1] = rowOf(id) end
    if #rows == limit then break end
  end
end
return { page[#page] or false, skipped, rows }`,

  cancel: `
local id, now = ARGV[1], ARGV[2]
local base = locate(id)
local status = base and statusOf(base .. id)
if status ~= 'pending' and status ~= 'running' then return 0 end
dequeue(base, id)
call('HSET', base .. id, 'cancelled', 1, 'finishedOn', now)
call('ZADD', base .. 'failed', now, id)
call('SADD', base .. 'cancelled', id)
return 1`,

  remove: `
local id = ARGV[1]
local base = locate(id)
if not base then return 0 end
if call('HEXISTS', base .. id, 'finishedOn') == 0 then dequeue(base, id) end
forgetEvents(base)
return math.min(erase(base, id), 1)`,

  prune: `
for _, queue in ipairs(call('SMEMBERS', root .. ':types')) do
  local base = root .. ':' .. queue .. ':'
  for _, set in ipairs({ unpack(ARGV, 2) }) do
    local ids = call('ZRANGEBYSCORE', base .. set, '-inf', ARGV[1], 'LIMIT', 0, 1000)
    for _, id in ipairs(ids) do erase(base, id) end
    if #ids > 0 then
      forgetEvents(base)
      return #ids
    end
  end
end
return 0`,
};

export interface Scripts extends Operations {
  read(...ids: string[]): Promise<(JobRow | null)[]>;
  glance(...ids: string[]): Promise<(JobStateRow | null)[]>;
  scan(
    after: string,
    status: string,
    queue: string,
    skip: number,
    limit: number,
  ): Promise<[last: string | null, skipped: number, rows: JobRow[]]>;
  cancel(id: string, now: number): Promise<number>;
  remove(id: string): Promise<number>;
  prune(endedBy: number, ...sets: string[]): Promise<number>;
}

export function defineScripts(client: Redis, prefix: string): Scripts {
  const commands = client as unknown as Record<string, (...args: unknown[]) => Promise<unknown>>;
  const entries = Object.entries(SCRIPTS).map(([name, lua]) => {
    client.defineCommand(`sluice:${name}`, { numberOfKeys: 1, lua: SHARED + lua });
    return [name, commands[`sluice:${name}`]!.bind(client, prefix)];
  });
  return Object.fromEntries(entries) as Scripts;
}
