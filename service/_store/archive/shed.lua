-- Memory is short: shorten a partition's event feed to ARGV[1] events, and bring forward its waiting moves.
local events, feed, moves = unpack(KEYS)
local dropped = tonumber(redis.call('HGET', feed, 'last') or 0) - tonumber(ARGV[1])
if dropped > 0 and redis.call('XTRIM', events, 'MINID', whole(dropped + 1)) > 0 then
  redis.call('HSET', feed, 'dropped', whole(dropped))
end
-- Those booked for sooner are under way, or have failed.
for _, id in ipairs(redis.call('ZRANGE', moves, now + 70, '+inf', 'BYSCORE', 'LIMIT', 0, 256)) do
  redis.call('ZADD', moves, now, id)
end
