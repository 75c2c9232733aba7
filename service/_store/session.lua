-- Shared by every script that changes a session. ARGV[1] is the length of the event backlog.
local KEYS_OF_SESSION = 27

local function session_at(offset, id)
  local k = KEYS
  return {
    id = id,
    meta = k[offset + 1], samples = k[offset + 2], alarms = k[offset + 3], checkpoint = k[offset + 4],
    clock = k[offset + 5], ages = k[offset + 6], buffers = k[offset + 7], overview = k[offset + 8],
    classifier = k[offset + 9], inbox = k[offset + 10], annotations = k[offset + 11],
    reviews = k[offset + 12], changes = k[offset + 13], files = k[offset + 14],
    states = k[offset + 15], tallies = k[offset + 16], early = k[offset + 17], lookout = k[offset + 18],
    unseen = k[offset + 19],
    sessions = k[offset + 20], due = k[offset + 21], waiting = k[offset + 22], dispatch = k[offset + 23],
    events = k[offset + 24], feed = k[offset + 25], moves = k[offset + 26], sweeps = k[offset + 27],
  }
end

local function publish(s, body)
  local number = redis.call('HINCRBY', s.feed, 'last', 1)
  redis.call('XADD', s.events, whole(number) .. '-0', 'session', s.id, 'body', body)
  local dropped = number - tonumber(ARGV[1])
  if dropped > 0 and redis.call('XTRIM', s.events, 'MINID', whole(dropped + 1)) > 0 then
    redis.call('HSET', s.feed, 'dropped', whole(dropped))
  end
end

local function announce(s, state, next_index)
  publish(s, string.format('{"type":"session","session":%s,"state":"%s","next_index":%s,"at":%.3f}',
    cjson.encode(s.id), state, next_index, now))
end

local function set_state(s, state)
  local before, next_index = unpack(redis.call('HMGET', s.meta, 'state', 'next_index'))
  if before ~= state then
    redis.call('HSET', s.meta, 'state', state)
    redis.call('ZADD', s.due, 0, s.id)
    announce(s, state, next_index)
  end
end

-- `unseen` holds a copy of each urgent alarm that has no verdict. Call it whenever an alarm is raised or judged.
local function note_if_unseen(s, index, alarm)
  if not alarm:find('"urgent": ?true') then return end
  local KEY = '"key": ?"([^"]+)"'
  for _, copy in ipairs(redis.call('ZRANGE', s.unseen, index, index, 'BYSCORE')) do
    if copy:match(KEY) == alarm:match(KEY) then redis.call('ZREM', s.unseen, copy) end
  end
  if not alarm:find('"review": ?{') then redis.call('ZADD', s.unseen, index, alarm) end
end

-- Sealing and noting the work are one write, so no crash can come between them.
local function seal(s, until_index)
  if until_index > tonumber(redis.call('HGET', s.meta, 'sealed_until')) then
    redis.call('HSET', s.meta, 'sealed_until', whole(until_index))
    redis.call('ZADD', s.waiting, 'NX', now, s.id)
    redis.call('ZADD', s.dispatch, 'NX', now, s.id)
  end
end

-- A move that is under way sees `has_news` when it ends, and books the next.
local function offer_to_archive(s)
  redis.call('HSET', s.meta, 'has_news', 1)
  redis.call('ZADD', s.moves, 'LT', now, s.id)
end

-- The session's image in the archive is out of date. The wait gathers a person's edits into one file.
local function note_edit(s)
  redis.call('HINCRBY', s.meta, 'edits', 1)
  redis.call('HSET', s.meta, 'has_news', 1)
  redis.call('ZADD', s.moves, 'LT', now + 60, s.id)
end

-- What the turn to change the session's files is held for, if it is. A clock that steps back ends it.
local function held_for(s)
  local purpose, held_until, lease = unpack(redis.call('HMGET', s.meta, 'held_for', 'held_until', 'lease'))
  local left = tonumber(held_until or 0) - now
  return left > 0 and left <= tonumber(lease or 3600) + 1 and purpose
end

-- With `paths`, the rest of the session's folder is kept.
local function remove(s, paths)
  local folder, holder = unpack(redis.call('HMGET', s.meta, 'folder', 'holder'))
  if folder then
    local sweep = paths and folder .. ' only ' .. table.concat(paths, ' ') or folder
    redis.call('ZADD', s.sweeps, now, sweep)
    -- A worker may yet finish a file, and be killed before it learns that the session is gone.
    if holder then redis.call('ZADD', s.sweeps, now + 30, sweep .. ' again') end
  end
  local from = redis.call('HGET', s.meta, 'first_event')
  local next_index = redis.call('HGET', s.meta, 'next_index')
  for _, event in ipairs(redis.call('XRANGE', s.events, from, '+')) do
    if event[2][2] == s.id then redis.call('XDEL', s.events, event[1]) end
  end
  redis.call('UNLINK', s.meta, s.samples, s.alarms, s.checkpoint, s.clock, s.ages, s.buffers, s.overview,
    s.classifier, s.inbox, s.annotations, s.reviews, s.changes, s.files, s.states, s.tallies, s.early,
    s.lookout, s.unseen)
  for _, index in ipairs({s.sessions, s.due, s.waiting, s.dispatch, s.moves}) do
    redis.call('ZREM', index, s.id)
  end
  announce(s, 'deleted', next_index)
end
