-- Set a key that expires, also while Redis is full.
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
