-- Forget the messages that no sample to come is interpolated from.
local inbox, held, session = KEYS[1], KEYS[2], ARGV[1]
local released = math.max(tonumber(ARGV[2]), tonumber(redis.call('HGET', inbox, 'released') or -1))
local keep_from, is_waiting = tonumber(ARGV[3]), ARGV[4] == '1'
for _, field in ipairs(redis.call('HKEYS', inbox)) do
  local number = tonumber(field)
  if number and number < keep_from then redis.call('HDEL', inbox, field) end
  if number and number > released then is_waiting = true end
end
if redis.call('EXISTS', inbox) == 1 then redis.call('HSET', inbox, 'released', whole(released)) end
if not is_waiting then redis.call('ZREM', held, session) end
