-- Shorten a partition's event feed to ARGV[1] events.
local events, feed = KEYS[1], KEYS[2]
local dropped = tonumber(redis.call('HGET', feed, 'last') or 0) - tonumber(ARGV[1])
if dropped > 0 and redis.call('XTRIM', events, 'MINID', whole(dropped + 1)) > 0 then
  redis.call('HSET', feed, 'dropped', whole(dropped))
end
