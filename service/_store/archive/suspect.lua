-- A read has failed, so have a worker compare the session's folder with its catalogue.
local s = session_at(0, ARGV[2])
if not redis.call('ZSCORE', s.files, ARGV[3]) then return 0 end
redis.call('HSET', s.meta, 'untidy', 1)
offer_to_archive(s)
return 1
