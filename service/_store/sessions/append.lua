-- Store the writes of many sessions, and return one outcome a write. No write can fail another.
-- Most writes hold only samples. They come in a short form, with two keys, since each argument costs time.
local updated_at = string.format('%.3f', now)
local call = redis.call

local function was_added(stream, id, ...)
  return type(redis.pcall('XADD', stream, id, ...)) == 'string'
end

local function tell_of(s, alarm, is_latest)
  call('HINCRBY', s.meta, 'alarm_count', 1)
  if is_latest then call('HSET', s.meta, 'last_alarm', alarm.body) end
  note_if_unseen(s, whole(alarm.index), alarm.body)
  publish(s, alarm.body)
end

local function store_alarm(s, alarm)
  if not was_added(s.alarms, whole(alarm.index) .. '-*', 'body', alarm.body) then
    -- A stream takes only rising ids. An alarm out of place is better than one that is lost.
    local last = call('XINFO', 'STREAM', s.alarms)
    for n = 1, #last, 2 do
      if last[n] == 'last-generated-id' then
        call('XADD', s.alarms, string.match(last[n + 1], '%d+') .. '-*', 'body', alarm.body)
      end
    end
  end
  if alarm.has_waited then
    call('ZREM', s.early, alarm.body)
  else
    tell_of(s, alarm, call('ZCOUNT', s.early, '(' .. whole(alarm.index), '+inf') == 0)
  end
end

local function store_extras(s, extras, next_index)
  if extras.is_heard then call('HSET', s.meta, 'updated_at', updated_at) end
  if extras.wake or extras.is_heard then set_state(s, 'open') end
  -- A preview's alarms wait apart, since the backlog's must come before them in the stream.
  for _, alarm in ipairs(extras.early or {}) do
    call('ZADD', s.early, whole(alarm.index), alarm.body)
    tell_of(s, alarm, true)
  end
  if extras.lookout == '' then
    call('UNLINK', s.lookout)
  elseif extras.lookout then
    call('SET', s.lookout, extras.lookout)
  end
  for _, alarm in ipairs(extras.alarms or {}) do store_alarm(s, alarm) end
  -- An anchor below the stream's last is dropped: the later one holds.
  for _, anchor in ipairs(extras.anchors or {}) do
    was_added(s.clock, whole(anchor.index) .. '-*', unpack(anchor.fields))
  end
  if extras.meta and extras.meta[1] then call('HSET', s.meta, unpack(extras.meta)) end
  for _, change in ipairs(extras.changes or {}) do call('ZADD', s.changes, whole(change.index), change.text) end
  for field, text in pairs(extras.granted or {}) do
    if call('HGET', s.meta, field) == text then call('HDEL', s.meta, field) end
  end
  for _, body in ipairs(extras.events or {}) do publish(s, body) end
  if extras.seal then seal(s, extras.seal) end
  if extras.close then
    seal(s, tonumber(next_index))
    set_state(s, 'closed')
  end
end

-- Redis undoes nothing, so what could raise halfway is tried before the first write.
local function check_keys(s, extras)
  if extras.alarms then call('XLEN', s.alarms) end
  if extras.alarms or extras.early then call('ZCARD', s.early) end
  if extras.anchors then call('XLEN', s.clock) end
  if extras.changes then call('ZCARD', s.changes) end
end

-- A stored write's outcome is a number: 1 if the session is not open, plus 2 if a setting is wanted.
local function append(offset, writer, expected, next_index, rows, statistics, id, checkpoint, extras)
  local meta = KEYS[offset + 1]
  local found = call('HMGET', meta, 'writer', 'next_index', 'state', 'wanted', 'wanted_limits')
  if not found[1] then return 'deleted' end
  if found[1] ~= writer then return 'superseded' end
  -- Also what a write meets when it is sent twice, so nothing is ever stored twice.
  if found[2] ~= expected then return 'out_of_step' end

  local s = id and session_at(offset, id)
  if s then
    extras = cjson.decode(extras)
    check_keys(s, extras)
  end
  if rows ~= '' then
    call('XADD', KEYS[offset + 2], next_index .. '-0', 'r', rows, 's', statistics)
    call('HSET', meta, 'next_index', next_index, 'updated_at', updated_at)
  end
  if not s then return (found[3] == 'open' and 0 or 1) + ((found[4] or found[5]) and 2 or 0) end

  if rows ~= '' then set_state(s, 'open') end
  if checkpoint ~= '' then
    call('SET', s.checkpoint, checkpoint)
    call('HSET', meta, 'checkpoint_index', next_index)
  end
  store_extras(s, extras, next_index)
  local granted = extras.granted or {}
  return (found[4] and found[4] ~= granted.wanted or found[5] and found[5] ~= granted.wanted_limits) and 2 or 0
end

-- ARGV[2] holds all the writes, packed. Each of the long form has three more arguments after it.
local outcomes, offset, at, more = {}, 0, 1, 3
while at <= #ARGV[2] do
  local form, writer, expected, next_index, rows, statistics, id, checkpoint, extras
  form, writer, expected, next_index, rows, statistics, at = struct.unpack('>c1sssI4c0I4c0', ARGV[2], at)
  if form == 'l' then id, checkpoint, extras = unpack(ARGV, more, more + 2) end
  local _, outcome = pcall(append, offset, writer, expected, next_index, rows, statistics, id, checkpoint, extras)
  outcomes[#outcomes + 1] = type(outcome) == 'table' and outcome.err or outcome
  offset, more = offset + (id and KEYS_OF_SESSION or 2), more + (id and 3 or 0)
end
return outcomes
