-- Copy a partition's feed without the events, up to number ARGV[1], of sessions that are gone.
-- XDEL would only flag them, and their bytes would be in every later snapshot.
local events, feed, sessions, held, copy = unpack(KEYS)
local last_due, erased = tonumber(ARGV[1]), tonumber(redis.call('HGET', feed, 'erased') or 0)

local after = '-'
repeat
  local page = redis.call('XRANGE', events, after, '+', 'COUNT', 500)
  for _, event in ipairs(page) do
    local number, session = tonumber(event[1]:match('%d+')), event[2][2]
    if number > last_due or redis.call('ZSCORE', sessions, session) then
      redis.call('XADD', copy, event[1], unpack(event[2]))
    else
      erased = math.max(erased, number)
    end
    after = '(' .. event[1]
  end
until not page[1]

if redis.call('EXISTS', copy) == 1 then redis.call('RENAME', copy, events) else redis.call('UNLINK', events) end
if erased > 0 then redis.call('HSET', feed, 'erased', whole(erased)) end
for _, session in ipairs(redis.call('ZRANGE', held, 0, -1)) do
  if not redis.call('ZSCORE', sessions, session) then redis.call('ZREM', held, session) end
end
