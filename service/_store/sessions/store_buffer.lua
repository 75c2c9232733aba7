-- Store a buffer's result and publish it, unless another worker was first or the session is gone.
local s = session_at(0, ARGV[2])
local incarnation, expected, start, finish, result, overview, detectors, event, known, kept_as, names = unpack(ARGV, 3)

local stored = redis.call('HMGET', s.meta, 'incarnation', 'segmented_until', 'sealed_until')
if stored[1] ~= incarnation or stored[2] ~= expected then return 0 end
-- A state has been named meanwhile, which the result and its event must heed. The work comes up again.
if known and names ~= (redis.call('HGET', s.states, 'revision') or '0') then return 0 end

-- A buffer that was sealed early, by a pause or a close, is segmented again once it has grown.
redis.call('ZREMRANGEBYSCORE', s.buffers, '(' .. start, '+inf')
redis.call('ZADD', s.buffers, finish, result)
if overview ~= '' then redis.call('XADD', s.overview, finish .. '-0', 'r', overview, 'd', detectors) end
if known then
  redis.call('HDEL', s.states, 'draft')
  redis.call('HSET', s.states, kept_as, known)
end
redis.call('HSET', s.meta, 'segmented_until', finish)
redis.call('HDEL', s.meta, 'attempts', 'runner')
if tonumber(finish) >= tonumber(stored[3]) then
  redis.call('ZREM', s.waiting, s.id)
  redis.call('ZREM', s.dispatch, s.id)
end
local state, move_at = unpack(redis.call('HMGET', s.meta, 'state', 'move_at'))
if state == 'open' and tonumber(finish) < tonumber(move_at or 0) then
  -- Too little for a file. A worker that finds memory short brings this forward.
  redis.call('ZADD', s.moves, 'NX', now + 3600, s.id)
else
  offer_to_archive(s)
end
publish(s, event)
return 1
