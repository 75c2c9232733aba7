-- Add what was recovered to a session's keys, in one step, if the turn is still this holder's.
-- ARGV[4] is the index at which it must still end, if any. Then come the writes:
-- a key's name, a command, a count, and so many words.
local s = session_at(0, ARGV[2])
local holder, next_index = unpack(redis.call('HMGET', s.meta, 'holder', 'next_index'))
if holder ~= ARGV[3] or ARGV[4] ~= '' and ARGV[4] ~= next_index then return 0 end

local at = 5
while ARGV[at] do
  local key, command, last = s[ARGV[at]], ARGV[at + 1], at + 2 + ARGV[at + 2]
  -- A stream refuses the entries that it has already.
  local run = command == 'XADD' and redis.pcall or redis.call
  run(command, key, unpack(ARGV, at + 3, last))
  at = last + 1
end

local found = redis.call('HMGET', s.meta, 'state', 'next_index', 'sealed_until', 'segmented_until')
if found[1] ~= 'open' then seal(s, tonumber(found[2])) end
if tonumber(found[4]) < tonumber(found[3]) then
  redis.call('ZADD', s.waiting, 'NX', now, s.id)
  redis.call('ZADD', s.dispatch, 'NX', now, s.id)
end
redis.call('ZADD', s.due, 0, s.id)
note_edit(s)
return 1
