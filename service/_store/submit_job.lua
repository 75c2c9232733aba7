local job, signal, unfinished, of_session = unpack(KEYS)
local id, limit, retention = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

redis.call('ZREMRANGEBYSCORE', unfinished, '-inf', now - retention / 1000)
if redis.call('ZCARD', unfinished) >= limit then
  redis.call('UNLINK', signal)
  return 0
end
redis.call('HSET', job, 'status', 'queued', 'progress', 0, 'created_at', now, unpack(ARGV, 4))
redis.call('ZADD', unfinished, now, id)
if of_session then redis.call('SADD', of_session, id) end
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, retention) end
return 1
