-- Take the turn to change a session's files. A backup takes it from a worker; all others wait.
local s = session_at(0, ARGV[2])
local holder, purpose, lease = ARGV[3], ARGV[4], tonumber(ARGV[5])

if redis.call('EXISTS', s.meta) == 0 then
  redis.call('ZREM', s.moves, s.id)
  return 'deleted'
end
local held_until, held_for = unpack(redis.call('HMGET', s.meta, 'held_until', 'held_for'))
if tonumber(held_until or 0) > now and (purpose == 'move' or held_for == 'backup') then
  redis.call('ZADD', s.moves, now + 1, s.id)
  return 'held'
end

redis.call('HSET', s.meta, 'holder', holder, 'held_for', purpose, 'held_until', now + lease)
redis.call('HDEL', s.meta, 'has_news')
-- In case the holder dies.
redis.call('ZADD', s.moves, now + lease, s.id)
return {
  redis.call('HGETALL', s.meta), redis.call('ZRANGE', s.files, 0, -1), whole(now),
  redis.call('XLEN', s.overview), redis.call('XLEN', s.alarms), redis.call('ZCARD', s.buffers),
  redis.call('XLEN', s.clock),
}
