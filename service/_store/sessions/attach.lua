-- The session keeps its own copy of the model, so replacing or deleting the named one changes nothing here.
local meta, classifier, name, model = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
if redis.call('HGET', meta, 'incarnation') ~= ARGV[3] then return 0 end
-- A reconnecting gateway asks for its classifier again. Noting that it has asked keeps this change in force.
local before = redis.call('HGET', meta, 'classifier')
if ARGV[4] == 'gateway' then
  redis.call('HSET', meta, 'asked_classifier', name)
elseif before then
  redis.call('HSETNX', meta, 'asked_classifier', before)
end
if name == '' then
  redis.call('HDEL', meta, 'classifier')
  redis.call('DEL', classifier)
else
  redis.call('HSET', meta, 'classifier', name)
  redis.call('SET', classifier, model)
end
return 1
