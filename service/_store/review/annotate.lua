-- Swap annotations, if each is still as the caller read it. Returns what happened, and the revision.
local s = session_at(0, ARGV[2])
local incarnation, expected, event = ARGV[3], ARGV[4], ARGV[5]
local most, most_bytes, swaps = tonumber(ARGV[6]), tonumber(ARGV[7]), cjson.decode(ARGV[8])
local meta = redis.call('HMGET', s.meta, 'incarnation', 'annotation_revision', 'annotation_bytes')
if meta[1] ~= incarnation then return {'gone', 0} end
local revision, bytes = tonumber(meta[2] or 0), tonumber(meta[3] or 0)
if expected ~= '' and tonumber(expected) ~= revision then return {'stale', revision} end
if #swaps == 0 then return {'done', revision} end

local count = redis.call('HLEN', s.annotations)
for _, swap in ipairs(swaps) do
  local key, before, after = unpack(swap)
  if (redis.call('HGET', s.annotations, key) or '') ~= before then return {'raced', revision} end
  count = count + (after ~= '' and 1 or 0) - (before ~= '' and 1 or 0)
  bytes = bytes + #after - #before
end
if count > most or bytes > most_bytes then return {'full', revision} end

for _, swap in ipairs(swaps) do
  local key, _, after = unpack(swap)
  if after == '' then redis.call('HDEL', s.annotations, key) else redis.call('HSET', s.annotations, key, after) end
end
redis.call('HSET', s.meta, 'annotation_revision', whole(revision + 1), 'annotation_bytes', whole(bytes))
note_edit(s)
publish(s, string.sub(event, 1, -2) .. ',"revision":' .. whole(revision + 1) .. '}')
return {'done', revision + 1}
