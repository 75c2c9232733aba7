-- Queue pages and move on in the feeds as one write, so that no kill can come between the two.
-- Returns the notes of the pages that had to make room, or nil if another pager has read these events.
local batch = cjson.decode(ARGV[1])
local COOLDOWN_MARGIN = 86400

for _, move in ipairs(batch.moves) do
  if redis.call('HGET', state, move.field) ~= move.from then return false end
end
for _, move in ipairs(batch.moves) do redis.call('HSET', state, move.field, move.to) end
if batch.lost > 0 then redis.call('HINCRBY', state, 'lost_events', whole(batch.lost)) end

local function begin(rule, limits, page)
  if page.subject and redis.call('HEXISTS', rule.open[page.type], page.subject) == 1 then return end
  if redis.call('HEXISTS', rule.pages, page.id) == 1 then return end
  local since = math.min(page.at, now)
  if page.cools and limits.cooldown > 0 then
    local last = tonumber(redis.call('ZSCORE', rule.cooldowns, page.cools))
    -- One that lies further ahead than a page is ever put off is from before a step of the clock.
    if last and page.at < last + limits.cooldown and last <= page.at + limits.cooldown + STEP_BACK_SECONDS then
      if not page.subject then return count(rule, 'cooled_down') end
      -- What lasts is only put off, or a gateway that flapped and then died would never be reported.
      since, page.put_off_by = last + limits.cooldown, last
    end
    redis.call('ZADD', rule.cooldowns, math.max(since, page.at), page.cools)
    redis.call('ZREMRANGEBYSCORE', rule.cooldowns, '-inf', page.at - limits.cooldown - COOLDOWN_MARGIN)
  end
  if page.subject then redis.call('HSET', rule.open[page.type], page.subject, page.id) end
  if page.sent then count(rule, 'delivered') else owe(rule, page, since) end
  page.turn, page.failures, page.leased_until = 0, 0, 0
  save(rule, page)
  redis.call('ZADD', rule.due, since, page.id)
  for _ = 1, redis.call('ZCARD', rule.waiting) - limits.max_waiting do
    give_up(rule, load(rule, redis.call('ZRANGE', rule.waiting, 0, 0)[1]), 'more than max_waiting pages wait')
  end
end

local function finish(rule, ending)
  local page = load(rule, redis.call('HGET', rule.open[ending.type], ending.subject))
  if not page then return end
  if page.put_off_by and page.turn == 0 and ending.at < page.since then
    redis.call('ZADD', rule.cooldowns, page.put_off_by, page.cools)
    count(rule, 'cooled_down')
    return forget(rule, page)
  end
  redis.call('HDEL', rule.open[ending.type], ending.subject)
  page.ended = {at = ending.at, reason = ending.reason}
  -- The end must not overtake the page: one that is owed, or on its way, passes on to its end when it settles.
  if page.sent then
    owe(rule, page, math.min(ending.at, now))
    page.failures = 0
    redis.call('ZADD', rule.due, math.max(now, page.leased_until), page.id)
  end
  save(rule, page)
end

for number, work in ipairs(batch.rules) do
  local rule = rule_at(number, work.name)
  redis.call('ZADD', rules, 'NX', now, rule.name)
  for _, step in ipairs(work.steps) do
    if step.begin then begin(rule, work, step.begin)
    elseif step.finish then finish(rule, step.finish)
    else count(rule, 'stale') end
  end
end
return abandoned
