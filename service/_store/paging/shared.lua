-- Shared by the paging scripts. The keys are the deployment's five, then nine for each queue in hand.
local state, counts, rules, given_up, stillness = unpack(KEYS, 1, 5)
local GIVEN_UP_KEPT = 1000
local abandoned = {}

local function queue_at(number, name)
  local first = 6 + 9 * (number - 1)
  local pages, due, waiting, urgent, cooldowns, groups, silent, still, storage = unpack(KEYS, first, first + 8)
  return {name = name, pages = pages, due = due, waiting = waiting, urgent = urgent, cooldowns = cooldowns,
    groups = groups, open = {silent = silent, still = still, storage = storage}}
end

local function count(queue, outcome)
  redis.call('HINCRBY', counts, outcome .. ':' .. queue.name, 1)
end

local function load(queue, id)
  local stored = id and redis.call('HGET', queue.pages, id)
  return stored and cjson.decode(stored)
end

local function save(queue, page)
  redis.call('HSET', queue.pages, page.id, cjson.encode(page))
end

-- Urgent pages wait apart, so that a full queue gives them up last.
local function line_of(queue, page)
  return page.is_urgent and queue.urgent or queue.waiting
end

local function most_expendable(queue)
  return load(queue, redis.call('ZRANGE', queue.waiting, 0, 0)[1] or redis.call('ZRANGE', queue.urgent, 0, 0)[1])
end

-- The receiver has yet to hear of the page, or of its end.
local function owe(queue, page, since)
  page.since = since
  redis.call('ZADD', line_of(queue, page), since, page.id)
end

-- A later page may have taken the field over.
local function unlink(hash, field, page)
  if redis.call('HGET', hash, field) == page.id then redis.call('HDEL', hash, field) end
end

local function forget(queue, page)
  redis.call('HDEL', queue.pages, page.id)
  redis.call('ZREM', queue.due, page.id)
  redis.call('ZREM', line_of(queue, page), page.id)
  if page.subject then unlink(queue.open[page.type], page.subject, page) end
  if page.group then unlink(queue.groups, page.group, page) end
  for _, member in ipairs(page.members or {}) do unlink(queue.open[page.type], member.session, page) end
end

local function give_up(queue, page, cause)
  local note = cjson.encode({id = page.id, rule = queue.name, type = page.type,
    session = not page.is_of_deleted and page.session or nil, status = page.sent and 'resolved' or 'firing',
    raised_at = math.min(page.since, now), given_up_at = now, cause = cause})
  redis.call('LPUSH', given_up, note)
  redis.call('LTRIM', given_up, 0, GIVEN_UP_KEPT - 1)
  abandoned[#abandoned + 1] = note
  count(queue, 'given_up')
  forget(queue, page)
end
