-- Set paging up on its first start. Returns its state.
local version, since, partitions = unpack(ARGV)
if redis.call('HSETNX', state, 'version', version) == 1 then
  redis.call('HSET', state, 'since', since)
  for partition = 0, partitions - 1 do redis.call('HSET', state, 'position:' .. partition, '0') end
end
return redis.call('HGETALL', state)
