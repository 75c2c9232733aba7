-- Say that a pager is alive, and which queues it has. Returns each, and the milliseconds since it was named.
redis.call('HSET', state, 'beat', now, 'rules_problem', ARGV[1])
for number = 2, #ARGV do redis.call('ZADD', rules, now, ARGV[number]) end
local named, ages = redis.call('ZRANGE', rules, 0, -1, 'WITHSCORES'), {}
for number = 1, #named, 2 do ages[#ages + 1] = {named[number], 1000 * (now - named[number + 1])} end
return ages
