-- Take the turn to change a session's files. A backup takes it from a worker; all others wait.
local s = session_at(0, ARGV[2])
local holder, purpose, lease = ARGV[3], ARGV[4], tonumber(ARGV[5])

if redis.call('EXISTS', s.meta) == 0 then
  redis.call('ZREM', s.moves, s.id)
  return 'deleted'
end
local other = held_for(s)
if other and (purpose == 'move' or other == 'backup') then
  redis.call('ZADD', s.moves, now + 1, s.id)
  return 'held'
end

redis.call('HSET', s.meta, 'holder', holder, 'held_for', purpose, 'held_until', now + lease, 'lease', lease)
redis.call('HDEL', s.meta, 'has_news')
-- In case the holder dies.
redis.call('ZADD', s.moves, now + lease, s.id)
return {
  redis.call('HGETALL', s.meta), redis.call('ZRANGE', s.files, 0, -1), whole(now),
  redis.call('XLEN', s.overview), redis.call('XLEN', s.alarms), redis.call('ZCARD', s.buffers),
  redis.call('XLEN', s.clock), redis.call('XLEN', s.tallies),
}
