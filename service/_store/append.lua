-- Store the writes of many sessions. Returns one outcome a write.
local ARGUMENTS_OF_WRITE = 8
local updated_at = string.format('%.3f', now)

local function store_extras(s, extras, next_index)
  for _, alarm in ipairs(extras.alarms or {}) do
    redis.call('XADD', s.alarms, whole(alarm.index) .. '-*', 'body', alarm.body)
    redis.call('HINCRBY', s.meta, 'alarm_count', 1)
    redis.call('HSET', s.meta, 'last_alarm', alarm.body, 'last_alarm_at', updated_at)
    publish(s, alarm.body)
  end
  if extras.anchor then
    redis.call('XADD', s.clock, whole(extras.anchor.index) .. '-*', 'time', extras.anchor.time)
  end
  if extras.measured_rate then redis.call('HSET', s.meta, 'measured_rate', extras.measured_rate) end
  if extras.warning then publish(s, extras.warning) end
  if extras.close then
    seal(s, next_index)
    set_state(s, 'closed')
  end
end

local function append(offset, id, writer, expected, next_index, rows, statistics, checkpoint, extras)
  local meta, samples = KEYS[offset + 1], KEYS[offset + 2]
  local owner, stored_until, state, buffer =
    unpack(redis.call('HMGET', meta, 'writer', 'next_index', 'state', 'buffer'))
  if not owner then return 'deleted' end
  if owner ~= writer then return 'superseded' end
  -- Also what a write meets when it is sent twice, so nothing is ever stored twice.
  if stored_until ~= expected then return 'out_of_step' end

  local full_until = math.floor(next_index / buffer) * buffer
  local fills_buffer = full_until > tonumber(expected)
  if rows ~= '' then
    redis.call('XADD', samples, next_index .. '-0', 'r', rows, 's', statistics)
    redis.call('HSET', meta, 'next_index', next_index, 'updated_at', updated_at)
  end
  if state == 'open' and not fills_buffer and checkpoint == '' and extras == '' then return 'stored' end

  local s = session_at(offset, id)
  if rows ~= '' then set_state(s, 'open') end
  if fills_buffer then seal(s, full_until) end
  if checkpoint ~= '' then
    redis.call('SET', s.checkpoint, checkpoint)
    redis.call('HSET', meta, 'checkpoint_index', next_index)
  end
  if extras ~= '' then store_extras(s, cjson.decode(extras), tonumber(next_index)) end
  return 'stored'
end

local outcomes = {}
for write = 0, #KEYS / KEYS_OF_SESSION - 1 do
  local first = 2 + write * ARGUMENTS_OF_WRITE
  outcomes[write + 1] = append(write * KEYS_OF_SESSION, unpack(ARGV, first, first + ARGUMENTS_OF_WRITE - 1))
end
return outcomes
