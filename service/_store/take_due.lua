-- Take up to ARGV[2] members whose time has come from each key.
-- They come up again after ARGV[1] seconds, in case the taker dies.
local taken = {}
for _, key in ipairs(KEYS) do
  for _, member in ipairs(redis.call('ZRANGE', key, '-inf', now, 'BYSCORE', 'LIMIT', 0, ARGV[2])) do
    redis.call('ZADD', key, now + ARGV[1], member)
    taken[#taken + 1] = member
  end
end
return taken
