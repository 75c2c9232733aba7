-- Note a new beat and the one that the archive has now. A few more stay, for workers that beat at once.
local KEPT = 8
local beats = {ARGV[1], ARGV[2]}
for beat in string.gmatch(redis.call('HGET', KEYS[1], 'beats') or '', '%S+') do
  if beat ~= ARGV[2] and #beats < KEPT then beats[#beats + 1] = beat end
end
redis.call('HSET', KEYS[1], 'beats', table.concat(beats, ' '))
