-- Each key's type and contents at one moment. A stream only grows, so its last id stands for it.
local readers = {
  none = function() return {} end,
  string = function(key) return {redis.call('GET', key)} end,
  hash = function(key) return redis.call('HGETALL', key) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
  set = function(key) return redis.call('SMEMBERS', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  stream = function(key) return {(redis.call('XREVRANGE', key, '+', '-', 'COUNT', 1)[1] or {})[1]} end,
}
local found = {}
for n, key in ipairs(KEYS) do
  local kind = redis.call('TYPE', key).ok
  found[n] = {kind, readers[kind](key)}
end
return found
