-- Seal a session that has gone quiet, drop what has outlived its retention, and book the next visit.
-- Returns what it dropped, as names and the indices below which they went.
local s = session_at(0, ARGV[2])
local idle, sample_retention, result_retention = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
result_retention = math.max(result_retention, sample_retention)
-- Arrival times are known to this share of their age, whatever the retention was when they were noted.
local AGE_PRECISION = 0.02
-- A file waits for all of its rows to expire, unless its oldest are this many retentions old.
local OVERDUE = 1.25
local dropped = {}

local function number(field)
  return tonumber(redis.call('HGET', s.meta, field) or 0)
end

local function raise(field, index)
  if index <= number(field) then return false end
  redis.call('HSET', s.meta, field, whole(index))
  note_edit(s)
  offer_to_archive(s)
  dropped[#dropped + 1] = {field, whole(index)}
  return true
end

if redis.call('EXISTS', s.meta) == 0 then
  redis.call('ZREM', s.due, s.id)
  return dropped
end
local clock = steady_clock(KEYS[KEYS_OF_SESSION + 1])
if not clock.is_current then
  -- Redis's clock has stepped since the worker's look at it.
  redis.call('ZADD', s.due, 0, s.id)
  return dropped
end
local believed = clock.witnessed + clock.credit
-- Ahead of `believed` by a downtime that is still doubted, so that believing it makes no new sample old.
local present = believed + clock.doubted
local updated_at, next_index = number('updated_at'), number('next_index')
local segmented_until = number('segmented_until')

-- Silence counts from the last step of the clock, if the last write seems to be earlier, or yet to come.
local quiet_since = updated_at > now + 1 and clock.stepped_at or math.max(updated_at, clock.stepped_at)
if now >= quiet_since + idle then
  seal(s, next_index)
  if redis.call('HGET', s.meta, 'state') == 'open' then set_state(s, 'idle') end
end
local is_open = redis.call('HGET', s.meta, 'state') == 'open'
local is_annotated = redis.call('EXISTS', s.annotations) == 1
local is_backed_up = held_for(s) == 'backup'

-- `ages` maps an index to the time, by the steady clock, by which everything below it had arrived.
local function note_age()
  local foreign, offset = redis.call('HGET', s.meta, 'foreign_offset'), clock.skew - clock.credit - clock.doubted
  for _, index in ipairs(foreign and redis.call('ZRANGE', s.ages, 0, -1) or {}) do
    redis.call('ZINCRBY', s.ages, foreign - offset, index)
  end
  if foreign then redis.call('HDEL', s.meta, 'foreign_offset') end
  if offset ~= number('clock_offset') then redis.call('HSET', s.meta, 'clock_offset', offset) end
  for _, index in ipairs(redis.call('ZRANGE', s.ages, present + STEP_SECONDS, '+inf', 'BYSCORE')) do
    redis.call('ZADD', s.ages, present, index)
  end
  local added = redis.call('ZADD', s.ages, 'NX', present, whole(next_index))
  if added == 0 or redis.call('HINCRBY', s.meta, 'ages_noted', 1) % 32 ~= 0 then return end
  local marks = redis.call('ZRANGE', s.ages, 0, -1, 'WITHSCORES')
  local kept = tonumber(marks[2])
  for n = 3, #marks - 3, 2 do
    local later = tonumber(marks[n + 3])
    if later - kept <= AGE_PRECISION * (present - later) then
      redis.call('ZREM', s.ages, marks[n])
    else
      kept = tonumber(marks[n + 1])
    end
  end
end

local function older_than(seconds)
  return tonumber(redis.call('ZRANGE', s.ages, believed - seconds, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1] or 0)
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
    redis.call('ZREMRANGEBYSCORE', s.early, '-inf', '(' .. whole(forgotten))
    redis.call('ZREMRANGEBYSCORE', s.unseen, '-inf', '(' .. whole(forgotten))
    local left = redis.call('XLEN', s.alarms) + redis.call('ZCARD', s.early)
    if left == 0 then redis.call('HDEL', s.meta, 'last_alarm') end
  end
  forgotten = math.min(forgotten, segmented_until)
  if raise('buffers_from', forgotten) then
    redis.call('ZREMRANGEBYSCORE', s.buffers, '-inf', '(' .. whole(forgotten))
  end
  if raise('tallies_from', forgotten) then redis.call('XTRIM', s.tallies, 'MINID', whole(forgotten)) end
  -- The oldest result reaches back by a buffer and its context, and is dated by the anchor before that.
  local undated = math.min(forgotten - number('buffer') - number('context'), number('first_index'))
  if not is_annotated and raise('clock_from', undated) then
    local anchor = redis.call('XREVRANGE', s.clock, whole(undated), '-', 'COUNT', 1)[1]
    if anchor then redis.call('XTRIM', s.clock, 'MINID', anchor[1]) end
    redis.call('ZREMRANGEBYSCORE', s.changes, '-inf', '(' .. whole(undated))
  end
  raise('results_overdue', older_than(OVERDUE * result_retention))
end

local function has_expired()
  local last_arrival = tonumber(redis.call('ZSCORE', s.ages, whole(next_index)))
  return believed >= last_arrival + result_retention and now >= updated_at + result_retention
end

-- Any other file in the folder may hold what this Redis never knew.
local function known_paths()
  local paths = {}
  for _, file in ipairs(redis.call('ZRANGE', s.files, 0, -1)) do paths[#paths + 1] = file:match('%S+$') end
  for _, field in ipairs(redis.call('HKEYS', s.meta)) do paths[#paths + 1] = field:match('^spent:(.*)') end
  return paths
end

note_age()
if number('keep') == 0 and not is_backed_up then
  if not is_open and not is_annotated and has_expired() then
    remove(s, known_paths())
    return {{'session', whole(next_index)}}
  end
  expire_samples()
  expire_results()
end
if not is_open and number('archived_until') < next_index then offer_to_archive(s) end

local visit = now + (is_backed_up and 1 or math.min(math.max(sample_retention / 20, 0.5), 3600))
redis.call('ZADD', s.due, is_open and math.min(visit, quiet_since + idle) or visit, s.id)
return dropped
