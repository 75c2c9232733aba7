local s = session_at(0, ARGV[2])
if redis.call('EXISTS', s.meta) == 0 then return 0 end
remove(s)
return 1
