-- Keep a phone's message until its turn comes, and book a visit in case no further message does.
local meta, inbox, held = unpack(KEYS)
local session, number, message, patience, limit = unpack(ARGV)
if redis.call('EXISTS', meta) == 0 then return 'deleted' end
if tonumber(number) <= tonumber(redis.call('HGET', inbox, 'released') or -1) then return 'past' end
if redis.call('HLEN', inbox) >= tonumber(limit) then return 'full' end
redis.call('HSETNX', inbox, number, string.format('%.3f ', now) .. message)
redis.call('ZADD', held, 'NX', now + patience, session)
return 'held'
