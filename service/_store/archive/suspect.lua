-- Have a worker compare the session's folder with its catalogue, and check the file whose read has failed.
local s = session_at(0, ARGV[2])
local file, path = ARGV[3], ARGV[4]
if redis.call('EXISTS', s.meta) == 0 or file and not redis.call('ZSCORE', s.files, file) then return 0 end
if file then redis.call('HSET', s.meta, 'suspect:' .. path, 1) end
redis.call('HSET', s.meta, 'untidy', 1)
offer_to_archive(s)
return 1
