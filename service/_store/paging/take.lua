-- Lease the pages that are due. Returns them, and the milliseconds until the next one is.
local rule, most, lease = rule_at(1, ARGV[1]), ARGV[2], tonumber(ARGV[3])
local step = now - tonumber(redis.call('HGET', state, 'polled:' .. rule.name) or now)
redis.call('HSET', state, 'polled:' .. rule.name, now)
-- The pages' turns move back with the clock.
for _, id in ipairs(step < -STEP_BACK_SECONDS and redis.call('ZRANGE', rule.due, now, '+inf', 'BYSCORE') or {}) do
  local page = load(rule, id)
  page.leased_until = 0
  save(rule, page)
  redis.call('ZINCRBY', rule.due, step, id)
end
local taken = {}
for _, id in ipairs(redis.call('ZRANGE', rule.due, '-inf', now, 'BYSCORE', 'LIMIT', 0, most)) do
  local page = load(rule, id)
  page.turn, page.leased_until = page.turn + 1, now + lease
  save(rule, page)
  redis.call('ZADD', rule.due, page.leased_until, id)
  taken[#taken + 1] = cjson.encode(page)
end
local next_due = redis.call('ZRANGE', rule.due, 0, 0, 'WITHSCORES')[2]
return {taken, math.ceil(1000 * (next_due and math.max(next_due - now, 0) or lease))}
