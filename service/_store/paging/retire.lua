-- Give up some pages of a queue that no pager has any more, and drop it after the last. Returns their notes.
local queue = queue_at(1, ARGV[1])
for _ = 1, 500 do
  local page = most_expendable(queue)
  if not page then
    redis.call('UNLINK', queue.pages, queue.due, queue.cooldowns, queue.groups)
    for _, open in pairs(queue.open) do redis.call('UNLINK', open) end
    redis.call('ZREM', rules, queue.name)
    redis.call('HDEL', state, 'failure:' .. queue.name, 'members:' .. queue.name, 'polled:' .. queue.name)
    break
  end
  give_up(queue, page, 'the rule was removed')
end
return abandoned
