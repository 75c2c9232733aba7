-- Give up some pages of a rule that no pager has any more, and drop the rule after the last. Returns their notes.
local rule = rule_at(1, ARGV[1])
for _, id in ipairs(redis.call('ZRANGE', rule.waiting, 0, 499)) do
  give_up(rule, load(rule, id), 'the rule was removed')
end
if redis.call('EXISTS', rule.waiting) == 0 then
  redis.call('UNLINK', rule.pages, rule.due, rule.cooldowns, rule.open.silent, rule.open.storage)
  redis.call('ZREM', rules, rule.name)
  redis.call('HDEL', state, 'failure:' .. rule.name, 'polled:' .. rule.name)
end
return abandoned
