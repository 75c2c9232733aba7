-- What `Work` in records.py can do to a queue. Each queue here also has its rule's limits.
local COOLDOWN_MARGIN = 86400
-- A group's sessions that go silent within this time share a page. One that follows later is news.
local TOGETHER_SECONDS = 60

local function drop(queue, page, outcome)
  count(queue, outcome)
  forget(queue, page)
end

-- When the cooldown that holds the page back ends, if one does.
local function cooling_until(queue, page)
  local last = page.cools and queue.cooldown > 0 and tonumber(redis.call('ZSCORE', queue.cooldowns, page.cools))
  -- One that lies further ahead than a page is ever put off is from before a step of the clock.
  if last and page.at < last + queue.cooldown and last <= page.at + queue.cooldown + STEP_BACK_SECONDS then
    return last + queue.cooldown
  end
end

local function start_cooldown(queue, cools, at)
  if not cools or queue.cooldown == 0 then return end
  redis.call('ZADD', queue.cooldowns, at, cools)
  redis.call('ZREMRANGEBYSCORE', queue.cooldowns, '-inf', at - queue.cooldown - COOLDOWN_MARGIN)
end

local function schedule(queue, page, since)
  if page.sent then count(queue, 'delivered') else owe(queue, page, since) end
  page.turn, page.failures, page.leased_until = page.turn or 0, 0, 0
  save(queue, page)
  -- An urgent page passes all that are due, and keeps its place among its like.
  local goes_first = page.is_urgent and not page.is_held
  redis.call('ZADD', queue.due, goes_first and since / 2 or since, page.id)
  for _ = 1, redis.call('ZCARD', queue.waiting) + redis.call('ZCARD', queue.urgent) - queue.max_waiting do
    give_up(queue, most_expendable(queue), 'more than max_waiting pages wait')
  end
end

local function admit_alarm(queue, page, since)
  if cooling_until(queue, page) then return drop(queue, page, 'cooled_down') end
  start_cooldown(queue, page.cools, page.at)
  schedule(queue, page, since)
end

-- Keep the members that pass the test, with the first as the page's own session. False if none does.
local function keep_members(page, test)
  local kept = {}
  for _, member in ipairs(page.members or {}) do
    if test(member) then kept[#kept + 1] = member end
  end
  local first = kept[1]
  if not first then return false end
  page.members, page.session, page.subject = kept, first.session, first.session
  page.data, page.cools = first.data, first.cools
  return true
end

local function joins_group(queue, page)
  local shared = page.group and load(queue, redis.call('HGET', queue.groups, page.group))
  if not shared or shared.turn > 0 and page.at > shared.at + TOGETHER_SECONDS then return false end
  redis.call('HSET', queue.open[page.type], page.subject, shared.id)
  for _, member in ipairs(shared.members) do
    if member.session == page.session then return true end
  end
  table.insert(shared.members, page.members[1])
  save(queue, shared)
  return true
end

local function begin_lasting(queue, page)
  if redis.call('HEXISTS', queue.open[page.type], page.subject) == 1 or joins_group(queue, page) then return end
  -- A cooldown only puts it off, or a gateway that flapped and then died would never be reported.
  local cooled = cooling_until(queue, page)
  local since = math.max(math.min(page.at, now), page.not_before or 0, cooled or 0)
  page.if_over_sooner = cooled == since and 'cooled_down' or page.not_before and 'called_off'
  page.began = math.max(since, page.at)
  redis.call('HSET', queue.open[page.type], page.subject, page.id)
  if page.group then redis.call('HSET', queue.groups, page.group, page.id) end
  schedule(queue, page, since)
end

local steps = {}

function steps.begin(queue, page)
  if redis.call('HEXISTS', queue.pages, page.id) == 1 then return end
  if page.subject then begin_lasting(queue, page)
  elseif page.is_held then schedule(queue, page, page.not_before)
  else admit_alarm(queue, page, math.min(page.at, now)) end
end

-- The cooldown is applied only now, so that an alarm that was seen holds back none that was not.
function steps.release(queue, held)
  local page = load(queue, held.id)
  if not page or page.turn ~= held.turn then return end
  page.is_held = false
  if held.is_wanted then admit_alarm(queue, page, math.min(page.since, now)) else drop(queue, page, 'called_off') end
end

function steps.finish(queue, ending)
  local open = queue.open[ending.type]
  local page = load(queue, redis.call('HGET', open, ending.subject))
  if not page then return end
  redis.call('HDEL', open, ending.subject)
  -- Version 1 began the cooldown with the page, and kept the one before in `put_off_by`.
  local outcome = page.put_off_by and 'cooled_down' or page.if_over_sooner
  if outcome and page.turn == 0 and ending.at < page.since then
    if page.put_off_by then redis.call('ZADD', queue.cooldowns, page.put_off_by, page.cools) end
    if keep_members(page, function(member) return member.session ~= ending.subject end) then
      return save(queue, page)
    end
    return drop(queue, page, outcome)
  end

  local cools, lasts = page.cools, false
  for _, member in ipairs(page.members or {}) do
    if member.session == ending.subject then cools = member.cools end
    lasts = lasts or redis.call('HGET', open, member.session) == page.id
  end
  if page.began and ending.reason ~= 'deleted' then start_cooldown(queue, cools, page.began) end
  if lasts then return end
  if page.group then unlink(queue.groups, page.group, page) end
  page.ended = {at = ending.at, reason = ending.reason}
  -- The end must not overtake the page: one that is owed, or on its way, passes on to its end when it settles.
  if page.sent then
    owe(queue, page, math.min(ending.at, now))
    page.failures = 0
    redis.call('ZADD', queue.due, math.max(now, page.leased_until), page.id)
  end
  save(queue, page)
end

local function forget_page(queue, page, batch)
  if keep_members(page, function(member) return not batch.gone[member.session] end) then
    return save(queue, page)
  end
  if page.ended and (page.sent or page.leased_until > now) then
    -- The receiver has heard of it, and must hear of its end.
    page.is_of_deleted = true
    if batch.erases then
      page.session, page.members, page.group, page.cools, page.subject = nil, nil, nil, nil, ''
      page.data = cjson.encode({summary = 'a deleted session', severity = 'major', link = '', at = page.at})
    end
    save(queue, page)
  elseif page.sent then forget(queue, page)
  else drop(queue, page, 'called_off') end
end

function steps.forget(queue, traces, batch)
  for _, id in ipairs(traces.pages) do
    local page = load(queue, id)
    if page then forget_page(queue, page, batch) end
  end
  for _, cooldown in ipairs(traces.cooldowns) do redis.call('ZREM', queue.cooldowns, cooldown) end
  -- A receiver's reason may quote a page.
  if batch.erases or traces.pages[1] then
    redis.call('HDEL', state, 'failure:' .. queue.name, 'members:' .. queue.name)
  end
end

function steps.stale(queue)
  count(queue, 'stale')
end
