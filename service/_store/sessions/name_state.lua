-- Name a state, unless the session is gone.
local s = session_at(0, ARGV[2])
local incarnation, field, name, event = unpack(ARGV, 3)
if redis.call('HGET', s.meta, 'incarnation') ~= incarnation then return 0 end
redis.call('HSET', s.states, field, name)
redis.call('HINCRBY', s.states, 'revision', 1)
note_edit(s)
publish(s, event)
return 1
