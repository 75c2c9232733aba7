-- Count the worker processes that have begun this work without finishing it.
-- One that tries again, after an outage of Redis, has not been killed by the work, and counts once.
local record, runner = KEYS[1], ARGV[1]
if redis.call('EXISTS', record) == 0 then return 0 end
if redis.call('HGET', record, 'runner') ~= runner then
  redis.call('HSET', record, 'runner', runner)
  redis.call('HINCRBY', record, 'attempts', 1)
end
return tonumber(redis.call('HGET', record, 'attempts'))
