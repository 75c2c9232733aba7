-- Set fields of a session's record, unless the session is gone.
local s = session_at(0, ARGV[2])
if redis.call('HGET', s.meta, 'incarnation') ~= ARGV[3] then return 0 end
if ARGV[5] then redis.call('HSET', s.meta, unpack(ARGV, 5)) end
if ARGV[4] ~= '' then publish(s, ARGV[4]) end
note_edit(s)
-- Retention looks again at once, since `keep` may have changed.
redis.call('ZADD', s.due, 0, s.id)
return 1
