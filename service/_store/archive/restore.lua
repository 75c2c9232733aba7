-- The last step of restoring a session: its record, and its places in the partition's schedules.
local s = session_at(0, ARGV[2])
local held = KEYS[KEYS_OF_SESSION + 1]
if redis.call('EXISTS', s.meta) == 1 then return 0 end

redis.call('HSET', s.meta, unpack(ARGV, 3))
redis.call('HSET', s.meta, 'first_event', 0)
-- Its arrival times are by another store's clock; see tend.lua.
redis.call('HSETNX', s.meta, 'foreign_offset', redis.call('HGET', s.meta, 'clock_offset') or 0)
redis.call('HDEL', s.meta, 'holder', 'held_for', 'held_until', 'attempts', 'runner')
redis.call('ZADD', s.sessions, 0, s.id)
redis.call('ZADD', s.due, now, s.id)
offer_to_archive(s)
if redis.call('EXISTS', s.inbox) == 1 then redis.call('ZADD', held, now, s.id) end
local sealed, segmented = unpack(redis.call('HMGET', s.meta, 'sealed_until', 'segmented_until'))
if tonumber(segmented) < tonumber(sealed) then
  redis.call('ZADD', s.waiting, now, s.id)
  redis.call('ZADD', s.dispatch, now, s.id)
end
return 1
