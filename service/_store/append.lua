-- Store the writes of many sessions, and return one outcome a write.
-- Most writes hold only samples. They come in a short form, with two keys, since each argument costs time.
local updated_at = string.format('%.3f', now)
local call = redis.call

local function store_extras(s, extras, next_index)
  if extras.wake then set_state(s, 'open') end
  for _, alarm in ipairs(extras.alarms or {}) do
    call('XADD', s.alarms, whole(alarm.index) .. '-*', 'body', alarm.body)
    call('HINCRBY', s.meta, 'alarm_count', 1)
    call('HSET', s.meta, 'last_alarm', alarm.body)
    publish(s, alarm.body)
  end
  if extras.anchor then
    call('XADD', s.clock, whole(extras.anchor.index) .. '-*', 'time', extras.anchor.time)
  end
  if extras.measured_rate then call('HSET', s.meta, 'measured_rate', extras.measured_rate) end
  if extras.warning then publish(s, extras.warning) end
  if extras.seal then seal(s, extras.seal) end
  if extras.close then
    seal(s, tonumber(next_index))
    set_state(s, 'closed')
  end
end

local function append(offset, writer, expected, next_index, rows, statistics, id, checkpoint, extras)
  local meta = KEYS[offset + 1]
  local found = call('HMGET', meta, 'writer', 'next_index', 'state')
  if not found[1] then return 'deleted' end
  if found[1] ~= writer then return 'superseded' end
  -- Also what a write meets when it is sent twice, so nothing is ever stored twice.
  if found[2] ~= expected then return 'out_of_step' end

  if rows ~= '' then
    call('XADD', KEYS[offset + 2], next_index .. '-0', 'r', rows, 's', statistics)
    call('HSET', meta, 'next_index', next_index, 'updated_at', updated_at)
  end
  if not id then return found[3] == 'open' and 'stored' or 'stored_while_idle' end

  local s = session_at(offset, id)
  if rows ~= '' then set_state(s, 'open') end
  if checkpoint ~= '' then
    call('SET', s.checkpoint, checkpoint)
    call('HSET', meta, 'checkpoint_index', next_index)
  end
  store_extras(s, cjson.decode(extras), next_index)
  return 'stored'
end

-- ARGV[2] has a letter for each write: s for the short form, l for the long.
local outcomes, offset, first = {}, 0, 3
for form in string.gmatch(ARGV[2], '.') do
  local keys, arguments = 2, 5
  if form == 'l' then keys, arguments = KEYS_OF_SESSION, 8 end
  outcomes[#outcomes + 1] = append(offset, unpack(ARGV, first, first + arguments - 1))
  offset, first = offset + keys, first + arguments
end
return outcomes
