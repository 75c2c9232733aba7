-- Lease the pages that are due. Returns them, and the milliseconds until the next one is.
local queue, most, lease = queue_at(1, ARGV[1]), ARGV[2], tonumber(ARGV[3])
local step = now - tonumber(redis.call('HGET', state, 'polled:' .. queue.name) or now)
redis.call('HSET', state, 'polled:' .. queue.name, now)
-- The pages' turns move back with the clock.
for _, id in ipairs(step < -STEP_BACK_SECONDS and redis.call('ZRANGE', queue.due, now, '+inf', 'BYSCORE') or {}) do
  local page = load(queue, id)
  page.leased_until = 0
  save(queue, page)
  redis.call('ZINCRBY', queue.due, step, id)
end
local taken = {}
for _, id in ipairs(redis.call('ZRANGE', queue.due, '-inf', now, 'BYSCORE', 'LIMIT', 0, most)) do
  local page = load(queue, id)
  page.turn, page.leased_until = page.turn + 1, now + lease
  save(queue, page)
  redis.call('ZADD', queue.due, page.leased_until, id)
  taken[#taken + 1] = cjson.encode(page)
end
local next_due = redis.call('ZRANGE', queue.due, 0, 0, 'WITHSCORES')[2]
return {taken, math.ceil(1000 * (next_due and math.max(next_due - now, 0) or lease))}
