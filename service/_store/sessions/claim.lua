-- Create the session if it is new, and make `writer` the only one who may append to it.
local s = session_at(0, ARGV[2])
local writer, incarnation, settings, buffering, buffer, context, detectors, statistics_step = unpack(ARGV, 3)

local stored = redis.call('HGET', s.meta, 'incarnation')
if (stored or '') ~= incarnation then return false end

-- The other arguments are fields to set, but for two. `replaces` is the writer that must still hold the
-- session; `unless_idle` leaves an idle session idle until samples are stored.
local details = {}
for position = 11, #ARGV, 2 do details[ARGV[position]] = ARGV[position + 1] end
if details.replaces and details.replaces ~= redis.call('HGET', s.meta, 'writer') then return false end
local stays_idle = details.unless_idle
details.replaces, details.unless_idle = nil, nil

if not stored then
  redis.call('HSET', s.meta, 'incarnation', writer, 'settings', settings, 'buffering', buffering,
    'buffer', buffer, 'context', context, 'created_at', now, 'first_index', 0, 'next_index', 0,
    'sealed_until', 0, 'segmented_until', 0, 'checkpoint_index', 0,
    'first_event', redis.call('HGET', s.feed, 'last') or 0)
  redis.call('ZADD', s.sessions, 0, s.id)
end
redis.call('HSET', s.meta, 'writer', writer, 'detectors', detectors, 'statistics_step', statistics_step)
for field, value in pairs(details) do redis.call('HSET', s.meta, field, value) end
-- A gateway that keeps coming back, but stores nothing, must still count as silent.
local state = redis.call('HGET', s.meta, 'state')
if state ~= 'open' and not (state == 'idle' and stays_idle) then
  redis.call('HSET', s.meta, 'updated_at', now)
  set_state(s, 'open')
end
return {redis.call('HGETALL', s.meta), redis.call('GET', s.checkpoint)}
