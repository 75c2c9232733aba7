-- If retention differs from what this partition was last tended with, visit all of its sessions now.
local due, policy = KEYS[1], KEYS[2]
if redis.call('SET', policy, ARGV[1], 'GET') ~= ARGV[1] then
  redis.call('ZUNIONSTORE', due, 1, due, 'WEIGHTS', 0)
end
