-- Record how an attempt went. Returns the page's note if it was given up.
local rule, attempt = rule_at(1, ARGV[1]), cjson.decode(ARGV[2])
local page = load(rule, attempt.id)
-- If the lease ran out, the page is now another pager's.
if not page or page.turn ~= attempt.turn then return abandoned end

page.leased_until = 0
if attempt.failure then
  page.failures = page.failures + 1
  count(rule, 'failed')
  redis.call('HSET', state, 'failure:' .. rule.name, attempt.failure)
  if attempt.gives_up then
    give_up(rule, page, attempt.failure)
    return abandoned
  end
else
  page.failures = 0
  redis.call('HDEL', state, 'failure:' .. rule.name)
  if attempt.is_end then
    count(rule, 'delivered')
    forget(rule, page)
    return abandoned
  elseif not page.sent then
    count(rule, 'delivered')
    page.sent = attempt.at
    redis.call('ZREM', rule.waiting, page.id)
  end
end

if page.sent and page.ended and not attempt.is_end then
  owe(rule, page, math.min(page.ended.at, now))
  redis.call('ZADD', rule.due, page.since, page.id)
elseif attempt.again_in then
  redis.call('ZADD', rule.due, now + attempt.again_in, page.id)
elseif page.subject then
  redis.call('ZREM', rule.due, page.id)
else
  forget(rule, page)
  return abandoned
end
save(rule, page)
return abandoned
