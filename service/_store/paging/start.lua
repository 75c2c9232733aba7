-- Set paging up on its first start, or take over what version 1 left. Returns its state.
local version, since, partitions = unpack(ARGV)
if redis.call('HSETNX', state, 'version', version) == 1 then
  redis.call('HSET', state, 'since', since)
  for partition = 0, partitions - 1 do redis.call('HSET', state, 'position:' .. partition, '0') end
elseif redis.call('HGET', state, 'version') == '1' then
  redis.call('HSET', state, 'version', version)
end
return redis.call('HGETALL', state)
