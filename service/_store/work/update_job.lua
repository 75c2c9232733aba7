-- A job that has ended stays as it ended, and counts with its size until it is deleted.
local job, signal, unfinished, schedule, finished, sizes = unpack(KEYS)
local id, status = ARGV[1], ARGV[2]
local OVERHEAD = 1024

local function has_ended(state)
  return state ~= 'queued' and state ~= 'running'
end

local function count_as_finished()
  local size, life = OVERHEAD, redis.call('PTTL', job)
  for _, field in ipairs(redis.call('HKEYS', job)) do size = size + redis.call('HSTRLEN', job, field) end
  redis.call('ZADD', finished, now, id)
  redis.call('HSET', sizes, id, size)
  redis.call('HINCRBY', sizes, 'total', size)
  if life > redis.call('PTTL', finished) then
    redis.call('PEXPIRE', finished, whole(life))
    redis.call('PEXPIRE', sizes, whole(life))
  end
end

local accepted = not has_ended(redis.call('HGET', job, 'status'))
if accepted then redis.call('HSET', job, 'status', status, unpack(ARGV, 3)) end
if not accepted or has_ended(status) then
  redis.call('ZREM', unfinished, id)
  redis.call('ZREM', schedule, id)
  redis.call('UNLINK', signal)
  if accepted then count_as_finished() end
end
return accepted and 1 or 0
