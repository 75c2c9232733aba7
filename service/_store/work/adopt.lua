-- Schedule the waiting members that are not yet: the first release kept no schedule of jobs.
local schedule, waiting = unpack(KEYS)
for _, member in ipairs(redis.call('ZRANGE', waiting, 0, -1)) do
  redis.call('ZADD', schedule, 'NX', redis.call('ZSCORE', waiting, member), member)
end
