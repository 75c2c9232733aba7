-- A job that has ended stays as it ended.
local job, signal, unfinished = unpack(KEYS)
local id, status = ARGV[1], ARGV[2]

local function has_ended(state)
  return state ~= 'queued' and state ~= 'running'
end

local accepted = not has_ended(redis.call('HGET', job, 'status'))
if accepted then redis.call('HSET', job, 'status', status, unpack(ARGV, 3)) end
if not accepted or has_ended(status) then
  redis.call('ZREM', unfinished, id)
  redis.call('UNLINK', signal)
end
return accepted and 1 or 0
