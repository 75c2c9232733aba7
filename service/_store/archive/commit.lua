-- Change the catalogue and free what the files now hold, in one step, if the turn is still this holder's.
local s = session_at(0, ARGV[2])
local holder, lease, folder, change = ARGV[3], tonumber(ARGV[4]), ARGV[5], cjson.decode(ARGV[6])

local stored = redis.call('HMGET', s.meta, 'holder', 'folder', 'has_news', 'next_index')
if stored[1] ~= holder then
  -- The holder may have written a file that nothing names.
  if change.has_written and stored[2] == folder then
    redis.call('HSET', s.meta, 'untidy', 1)
    offer_to_archive(s)
  elseif change.has_written then
    redis.call('ZADD', s.sweeps, 'XX', now, folder .. ' again')
  end
  return 0
end
if change.next_index_was and change.next_index_was ~= stored[4] then return 0 end

for _, name in ipairs(change.unset or {}) do redis.call('HDEL', s.meta, name) end
for name, value in pairs(change.fields or {}) do redis.call('HSET', s.meta, name, value) end
for _, file in ipairs(change.removed or {}) do redis.call('ZREM', s.files, file) end
for _, file in ipairs(change.added or {}) do redis.call('ZADD', s.files, 0, file) end
for table, below in pairs(change.freed or {}) do
  redis.call('HSET', s.meta, table .. '_live_from', below)
  if table == 'buffers' then
    redis.call('ZREMRANGEBYSCORE', s.buffers, '-inf', '(' .. below)
  else
    -- Entries of samples are named by the index at which they end.
    redis.call('XTRIM', s[table], 'MINID', table == 'samples' and whole(below + 1) or below)
  end
end

if not change.is_last then
  redis.call('HSET', s.meta, 'held_until', now + lease)
  return 1
end
redis.call('HDEL', s.meta, 'holder', 'held_for', 'held_until')
if stored[3] or change.again_after then
  redis.call('ZADD', s.moves, now + (stored[3] and 0 or math.min(change.again_after, 3600)), s.id)
else
  redis.call('ZREM', s.moves, s.id)
end
return 1
