-- Record how an attempt went. Returns the page's note if it was given up.
local queue, attempt = queue_at(1, ARGV[1]), cjson.decode(ARGV[2])
local page = load(queue, attempt.id)
-- If the lease ran out, the page is now another pager's.
if not page or page.turn ~= attempt.turn then return abandoned end

if attempt.failure and page.is_of_deleted and not page.sent then
  -- It was kept only in case the receiver took it.
  count(queue, 'called_off')
  forget(queue, page)
  return abandoned
end

page.leased_until = 0
if attempt.failure then
  page.failures = page.failures + 1
  count(queue, 'failed')
  redis.call('HSET', state, 'failure:' .. queue.name, attempt.failure)
  if attempt.gives_up then
    give_up(queue, page, attempt.failure)
    return abandoned
  end
else
  page.failures = 0
  redis.call('HDEL', state, 'failure:' .. queue.name)
  if attempt.is_end then
    count(queue, 'delivered')
    forget(queue, page)
    return abandoned
  elseif not page.sent then
    count(queue, 'delivered')
    page.sent = attempt.at
    redis.call('ZREM', line_of(queue, page), page.id)
  end
end

if page.sent and page.ended and not attempt.is_end then
  owe(queue, page, math.min(page.ended.at, now))
  redis.call('ZADD', queue.due, page.since, page.id)
elseif attempt.again_in then
  redis.call('ZADD', queue.due, now + attempt.again_in, page.id)
elseif page.subject then
  redis.call('ZREM', queue.due, page.id)
else
  forget(queue, page)
  return abandoned
end
save(queue, page)
return abandoned
