-- Take the members whose time has come. They come up again after ARGV[1] seconds, in case the taker dies.
local members = redis.call('ZRANGE', KEYS[1], '-inf', now, 'BYSCORE', 'LIMIT', 0, ARGV[2])
for _, member in ipairs(members) do redis.call('ZADD', KEYS[1], now + ARGV[1], member) end
return members
