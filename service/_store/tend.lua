-- Seal a session that has gone quiet, drop what has outlived its retention, and book the next visit.
local s = session_at(0, ARGV[2])
local idle, sample_retention, result_retention = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
result_retention = math.max(result_retention, sample_retention)

local function number(field)
  return tonumber(redis.call('HGET', s.meta, field))
end

local updated_at, next_index = number('updated_at'), number('next_index')
if not updated_at then return redis.call('ZREM', s.due, s.id) end

if now >= updated_at + idle then
  seal(s, next_index)
  if redis.call('HGET', s.meta, 'state') == 'open' then set_state(s, 'idle') end
end
local is_open = redis.call('HGET', s.meta, 'state') == 'open'
if not is_open and now >= updated_at + result_retention then return remove(s) end

-- `ages` maps an index to the time by which everything below it had arrived.
local newest = redis.call('ZRANGE', s.ages, -1, -1, 'WITHSCORES')[2]
if not is_open or not newest or updated_at >= newest + sample_retention / 100 then
  redis.call('ZADD', s.ages, 'NX', updated_at, whole(next_index))
end

local function older_than(seconds)
  return tonumber(redis.call('ZRANGE', s.ages, now - seconds, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1] or 0)
end

-- Samples that the worker or a replay still needs outlive their retention.
local expired = older_than(sample_retention)
local segmented_until = number('segmented_until')
if is_open or segmented_until < next_index then
  local buffer = number('buffer')
  expired = math.min(expired, math.floor(segmented_until / buffer) * buffer - number('context'))
end
if is_open then expired = math.min(expired, number('checkpoint_index')) end
if expired > number('first_index') then
  redis.call('HSET', s.meta, 'first_index', whole(expired))
  -- Entries are named by the index at which they end.
  redis.call('XTRIM', s.samples, 'MINID', whole(expired + 1))
  redis.call('XTRIM', s.overview, 'MINID', whole(expired + 1))
  redis.call('XTRIM', s.clock, 'MINID', whole(expired))
end

local forgotten = older_than(result_retention)
if forgotten > 0 then
  redis.call('XTRIM', s.alarms, 'MINID', whole(forgotten))
  if redis.call('XLEN', s.alarms) == 0 then redis.call('HDEL', s.meta, 'last_alarm') end
  redis.call('ZREMRANGEBYSCORE', s.buffers, '-inf', '(' .. whole(math.min(forgotten, segmented_until)))
  redis.call('ZREMRANGEBYSCORE', s.ages, '-inf', string.format('(%.3f', now - 2 * result_retention))
end

local visit = now + math.min(math.max(sample_retention / 20, 0.5), 3600)
redis.call('ZADD', s.due, is_open and math.min(visit, updated_at + idle) or visit, s.id)
