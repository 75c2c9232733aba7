-- Create the session if it is new, and make `writer` the only one who may append to it.
local s = session_at(0, ARGV[2])
local writer, incarnation, settings, buffering, buffer, context, detectors, statistics_step = unpack(ARGV, 3)

local stored = redis.call('HGET', s.meta, 'incarnation')
if (stored or '') ~= incarnation then return false end

-- The other arguments are fields to set, but for `replaces`: the writer that must still hold the session.
local details = {}
for position = 11, #ARGV, 2 do details[ARGV[position]] = ARGV[position + 1] end
if details.replaces and details.replaces ~= redis.call('HGET', s.meta, 'writer') then return false end
details.replaces = nil

if not stored then
  redis.call('HSET', s.meta, 'incarnation', writer, 'settings', settings, 'buffering', buffering,
    'buffer', buffer, 'context', context, 'created_at', now, 'first_index', 0, 'next_index', 0,
    'sealed_until', 0, 'segmented_until', 0, 'checkpoint_index', 0,
    'first_event', redis.call('HGET', s.feed, 'last') or 0)
  redis.call('ZADD', s.sessions, 0, s.id)
end
redis.call('HSET', s.meta, 'writer', writer, 'updated_at', now, 'detectors', detectors,
  'statistics_step', statistics_step)
for field, value in pairs(details) do redis.call('HSET', s.meta, field, value) end
set_state(s, 'open')
return {redis.call('HGETALL', s.meta), redis.call('GET', s.checkpoint)}
