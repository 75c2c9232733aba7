local job, signal, unfinished, schedule, finished, sizes, of_session = unpack(KEYS)
local id = ARGV[1]

redis.call('UNLINK', job, signal)
for _, index in ipairs({unfinished, schedule, finished}) do redis.call('ZREM', index, id) end
if of_session then redis.call('SREM', of_session, id) end
local size = redis.call('HGET', sizes, id)
if size then
  redis.call('HDEL', sizes, id)
  redis.call('HINCRBY', sizes, 'total', '-' .. size)
end
if redis.call('EXISTS', finished) == 0 then redis.call('UNLINK', sizes) end
