-- Queue pages and move on in the feeds or samples as one write, so that no kill can come between the two.
-- Returns the notes of the pages that had to make room, or nil if another pager has read these first.
local batch = cjson.decode(ARGV[1])
local swaps = {[state] = batch.moves, [stillness] = batch.stillness}

for hash, fields in pairs(swaps) do
  for _, swap in ipairs(fields) do
    if (redis.call('HGET', hash, swap.field) or '') ~= swap.from then return false end
  end
end
for hash, fields in pairs(swaps) do
  for _, swap in ipairs(fields) do
    if swap.to == '' then redis.call('HDEL', hash, swap.field) else redis.call('HSET', hash, swap.field, swap.to) end
  end
end
if batch.lost > 0 then redis.call('HINCRBY', state, 'lost_events', whole(batch.lost)) end

for session in pairs(batch.gone) do redis.call('HDEL', stillness, session) end
for _, note in ipairs(next(batch.gone) and redis.call('LRANGE', given_up, 0, -1) or {}) do
  if batch.gone[cjson.decode(note).session] then redis.call('LREM', given_up, 1, note) end
end

for number, work in ipairs(batch.queues) do
  local queue = queue_at(number, work.name)
  queue.cooldown, queue.max_waiting = work.cooldown, work.max_waiting
  redis.call('ZADD', rules, 'NX', now, queue.name)
  for _, step in ipairs(work.steps) do
    local name, subject = next(step)
    steps[name](queue, subject, batch)
  end
end
return abandoned
