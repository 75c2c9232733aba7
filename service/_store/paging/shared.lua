-- Shared by the paging scripts. The keys are the deployment's four, then six for each rule in hand.
local state, counts, rules, given_up = unpack(KEYS, 1, 4)
local GIVEN_UP_KEPT = 1000
local abandoned = {}

local function rule_at(number, name)
  local first = 5 + 6 * (number - 1)
  local pages, due, waiting, cooldowns, silent, storage = unpack(KEYS, first, first + 5)
  return {name = name, pages = pages, due = due, waiting = waiting, cooldowns = cooldowns,
    open = {silent = silent, storage = storage}}
end

local function count(rule, outcome)
  redis.call('HINCRBY', counts, outcome .. ':' .. rule.name, 1)
end

local function load(rule, id)
  local stored = id and redis.call('HGET', rule.pages, id)
  return stored and cjson.decode(stored)
end

local function save(rule, page)
  redis.call('HSET', rule.pages, page.id, cjson.encode(page))
end

-- The receiver has yet to hear of the page, or of its end.
local function owe(rule, page, since)
  page.since = since
  redis.call('ZADD', rule.waiting, since, page.id)
end

local function forget(rule, page)
  redis.call('HDEL', rule.pages, page.id)
  redis.call('ZREM', rule.due, page.id)
  redis.call('ZREM', rule.waiting, page.id)
  if page.subject and not page.ended then redis.call('HDEL', rule.open[page.type], page.subject) end
end

local function give_up(rule, page, cause)
  local note = cjson.encode({id = page.id, rule = rule.name, type = page.type, session = page.session,
    status = page.sent and 'resolved' or 'firing', raised_at = page.since, given_up_at = now, cause = cause})
  redis.call('LPUSH', given_up, note)
  redis.call('LTRIM', given_up, 0, GIVEN_UP_KEPT - 1)
  abandoned[#abandoned + 1] = note
  count(rule, 'given_up')
  forget(rule, page)
end
