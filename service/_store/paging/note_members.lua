-- Count the failures of a cluster's members, and keep the cause for as long as one of them fails.
local name, failed, cause = unpack(ARGV)
if failed ~= '0' then redis.call('HINCRBY', counts, 'failed:' .. name, failed) end
if cause == '' then redis.call('HDEL', state, 'members:' .. name) else redis.call('HSET', state, 'members:' .. name, cause) end
