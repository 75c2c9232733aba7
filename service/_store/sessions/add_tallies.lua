-- Add tallies, each an id and a body, unless the session is gone or its alarms are being recovered.
local meta, tallies = KEYS[1], KEYS[2]
local incarnation, recovering = unpack(redis.call('HMGET', meta, 'incarnation', 'recovering'))
if incarnation ~= ARGV[1] or recovering then return end
-- The stream refuses those that another worker has added.
for n = 2, #ARGV, 2 do redis.pcall('XADD', tallies, ARGV[n], 'body', ARGV[n + 1]) end
