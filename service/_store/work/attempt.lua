-- Look at a piece of work, or begin, renew or end one attempt at it.
-- `attempts` names those that began and never ended. Whoever lives ends its own, so the rest are deaths.
-- `runner` names the one that holds the lease. Storing a buffer's result clears both.
local record, schedule, waiting = unpack(KEYS)
local step, subject, attempt, seconds = unpack(ARGV)

local sealed, segmented = unpack(redis.call('HMGET', record, 'sealed_until', 'segmented_until'))
if step == 'begin' and sealed and sealed == segmented or redis.call('EXISTS', record) == 0 then
  redis.call('ZREM', schedule, subject)
  redis.call('ZREM', waiting, subject)
  return false
end

local runner, attempts, progress = unpack(redis.call('HMGET', record, 'runner', 'attempts', 'progress'))
local others = {}
for name in string.gmatch(attempts or '', '<%x+>') do
  if name ~= attempt then others[#others + 1] = name end
end

if step == 'look' then return #others end
if step == 'begin' then
  redis.call('HSET', record, 'runner', attempt, 'attempts', table.concat(others) .. attempt)
  return #others
end
if runner == attempt or not runner or runner == '' then
  redis.call('ZADD', schedule, 'XX', now + seconds, subject)
end
if step == 'renew' then return progress end

if runner == attempt then redis.call('HDEL', record, 'runner') end
if others[1] then
  redis.call('HSET', record, 'attempts', table.concat(others))
else
  redis.call('HDEL', record, 'attempts')
end
