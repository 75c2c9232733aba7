-- Swap an alarm's review, if it is still as the caller read it. '' stands for none.
local s = session_at(0, ARGV[2])
local incarnation, index, key, before, after, event, alarm = unpack(ARGV, 3)
local meta = redis.call('HMGET', s.meta, 'incarnation', 'alarms_from', 'last_alarm')
if meta[1] ~= incarnation or tonumber(index) < tonumber(meta[2] or 0) then return 'gone' end
local present = ''
for _, text in ipairs(redis.call('ZRANGE', s.reviews, index, index, 'BYSCORE')) do
  if cjson.decode(text).key == key then present = text end
end
if present ~= before then return 'raced' end

redis.call('ZREM', s.reviews, before)
redis.call('ZADD', s.reviews, index, after)
-- The session's record holds a copy of its last alarm.
local last = meta[3] and cjson.decode(meta[3])
if last and (last.key or whole(last.index) .. '-' .. last.kind) == key then
  redis.call('HSET', s.meta, 'last_alarm', alarm)
end
note_if_unseen(s, index, alarm)
note_edit(s)
publish(s, event)
return 'done'
