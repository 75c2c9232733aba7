-- Lease the member that has been due the longest in any of these schedules, for ARGV[1] seconds.
local schedule, member, since = nil, false, now
for _, key in ipairs(KEYS) do
  local first = redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')
  if first[1] and tonumber(first[2]) <= since then schedule, member, since = key, first[1], tonumber(first[2]) end
end
if member then redis.call('ZADD', schedule, now + ARGV[1], member) end
return member
