-- A partition's steady clock, by which data grows old. Redis's own may be set to anything at any moment.
--   witnessed   Redis's time without `skew`, the sum of its jumps. It runs only while a worker watches.
--   doubted     Time that seems to have passed while no worker ran. At `believe_at` it becomes
--   credit      which counts towards the data's age.
-- A forward jump below this cannot be told from a slow answer.
local STEP_SECONDS = 10
local CLOCK_FIELDS = {'skew', 'credit', 'doubted', 'believe_at', 'seen', 'stepped_at'}
-- `seen`, the witnessed time of a worker's last look, is stored only this often.
local NOTE_SECONDS = 2

local function steady_clock(key)
  local clock, stored = {}, redis.call('HMGET', key, unpack(CLOCK_FIELDS))
  for n, field in ipairs(CLOCK_FIELDS) do clock[field] = tonumber(stored[n] or 0) end
  clock.witnessed = now - clock.skew
  local unseen = clock.witnessed - clock.seen
  clock.is_current = unseen >= -STEP_BACK_SECONDS and unseen <= NOTE_SECONDS + STEP_SECONDS
  return clock
end
