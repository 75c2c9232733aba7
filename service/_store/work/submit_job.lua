local job, signal, unfinished, schedule, of_session = unpack(KEYS)
local id, limit, retention = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

for _, member in ipairs(redis.call('ZRANGE', unfinished, '-inf', now - retention / 1000, 'BYSCORE')) do
  redis.call('ZREM', unfinished, member)
  redis.call('ZREM', schedule, member)
end
if redis.call('ZCARD', unfinished) >= limit then return 0 end
redis.call('HSET', job, 'status', 'queued', 'progress', 0, 'created_at', now, unpack(ARGV, 4))
redis.call('ZADD', unfinished, now, id)
redis.call('ZADD', schedule, now, id)
if of_session then redis.call('SADD', of_session, id) end
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ARGV[3]) end
return 1
