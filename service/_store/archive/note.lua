-- One small write that must get through when Redis is full.
return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
