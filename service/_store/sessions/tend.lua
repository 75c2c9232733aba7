-- Seal a session that has gone quiet, drop what has outlived its retention, and book the next visit.
local s = session_at(0, ARGV[2])
local idle, sample_retention, result_retention = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
result_retention = math.max(result_retention, sample_retention)
-- Arrival times are known to this share of their age, whatever the retention was when they were noted.
local AGE_PRECISION = 0.02
-- A file waits for all of its rows to expire, unless its oldest are this many retentions old.
local OVERDUE = 1.25

local function number(field)
  return tonumber(redis.call('HGET', s.meta, field) or 0)
end

local function raise(field, index)
  if index <= number(field) then return false end
  redis.call('HSET', s.meta, field, whole(index))
  offer_to_archive(s)
  return true
end

if redis.call('EXISTS', s.meta) == 0 then return redis.call('ZREM', s.due, s.id) end
local updated_at, next_index = number('updated_at'), number('next_index')
local segmented_until = number('segmented_until')

if now >= updated_at + idle then
  seal(s, next_index)
  if redis.call('HGET', s.meta, 'state') == 'open' then set_state(s, 'idle') end
end
local is_open = redis.call('HGET', s.meta, 'state') == 'open'
local is_annotated = redis.call('EXISTS', s.annotations) == 1
local is_backed_up = redis.call('HGET', s.meta, 'held_for') == 'backup' and number('held_until') > now

-- `ages` maps an index to the time by which everything below it had arrived.
local function note_age()
  local added = redis.call('ZADD', s.ages, 'NX', updated_at, whole(next_index))
  if added == 0 or redis.call('HINCRBY', s.meta, 'ages_noted', 1) % 32 ~= 0 then return end
  local marks = redis.call('ZRANGE', s.ages, 0, -1, 'WITHSCORES')
  local kept = tonumber(marks[2])
  for n = 3, #marks - 3, 2 do
    local later = tonumber(marks[n + 3])
    if later - kept <= AGE_PRECISION * (now - later) then
      redis.call('ZREM', s.ages, marks[n])
    else
      kept = tonumber(marks[n + 1])
    end
  end
end

local function older_than(seconds)
  return tonumber(redis.call('ZRANGE', s.ages, now - seconds, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1] or 0)
end

local function expire_samples()
  -- Samples that the worker or a replay still needs outlive their retention.
  local expired = older_than(sample_retention)
  if is_open or segmented_until < next_index then
    local buffer = number('buffer')
    expired = math.min(expired, math.floor(segmented_until / buffer) * buffer - number('context'))
  end
  if is_open then expired = math.min(expired, number('checkpoint_index')) end
  if raise('first_index', expired) then
    -- Entries are named by the index at which they end.
    redis.call('XTRIM', s.samples, 'MINID', whole(expired + 1))
    redis.call('XTRIM', s.overview, 'MINID', whole(expired + 1))
  end
  raise('samples_overdue', math.min(older_than(OVERDUE * sample_retention), expired))
end

local function expire_results()
  local forgotten = older_than(result_retention)
  if raise('alarms_from', forgotten) then
    redis.call('XTRIM', s.alarms, 'MINID', whole(forgotten))
    redis.call('ZREMRANGEBYSCORE', s.reviews, '-inf', '(' .. whole(forgotten))
    if redis.call('XLEN', s.alarms) == 0 then redis.call('HDEL', s.meta, 'last_alarm') end
  end
  forgotten = math.min(forgotten, segmented_until)
  if raise('buffers_from', forgotten) then
    redis.call('ZREMRANGEBYSCORE', s.buffers, '-inf', '(' .. whole(forgotten))
  end
  -- The oldest result reaches back by a buffer and its context, and is dated by the anchor before that.
  local undated = math.min(forgotten - number('buffer') - number('context'), number('first_index'))
  if not is_annotated and raise('clock_from', undated) then
    local anchor = redis.call('XREVRANGE', s.clock, whole(undated), '-', 'COUNT', 1)[1]
    if anchor then redis.call('XTRIM', s.clock, 'MINID', anchor[1]) end
    redis.call('ZREMRANGEBYSCORE', s.changes, '-inf', '(' .. whole(undated))
  end
  raise('results_overdue', older_than(OVERDUE * result_retention))
end

note_age()
if number('keep') == 0 and not is_backed_up then
  if not is_open and not is_annotated and now >= updated_at + result_retention then return remove(s) end
  expire_samples()
  expire_results()
end
if not is_open and number('archived_until') < next_index then offer_to_archive(s) end

local visit = now + (is_backed_up and 1 or math.min(math.max(sample_retention / 20, 0.5), 3600))
redis.call('ZADD', s.due, is_open and math.min(visit, updated_at + idle) or visit, s.id)
