-- A worker's look at the clock. Each partition has six keys: its steady clock, then its schedules.
-- Each has one argument: the witnessed time that the worker expects, or '' if it has not been watching.
-- Returns for each the witnessed time, the jump that was found, and the wait until that is believed.
local KEYS_OF_PARTITION = 6
-- A downtime is believed once the clock has stood by it for this share of its length, or for a day.
local PROBATION_SHARE, LONGEST_PROBATION = 1 / 24, 86400
-- No visit and no lease is booked further ahead.
local HORIZON = 3700

local function look(first, expected)
  local clock = steady_clock(KEYS[first])
  local jump, wait = 0, 0
  if expected and clock.seen > 0 then
    jump = clock.witnessed - expected
    if jump >= -STEP_BACK_SECONDS and jump <= STEP_SECONDS then jump = 0 end
  elseif clock.seen > 0 and not clock.is_current then
    jump = clock.witnessed - clock.seen
  end
  clock.skew, clock.witnessed = clock.skew + jump, clock.witnessed - jump

  local is_downtime = jump > 0 and not expected
  if is_downtime or jump < 0 then
    -- A clock that is set back takes the doubt with it. What is believed never passes Redis's time.
    clock.doubted = math.max(0, math.min(clock.doubted + jump, clock.skew - clock.credit))
    wait = math.min(PROBATION_SHARE * clock.doubted, LONGEST_PROBATION)
    clock.believe_at = clock.witnessed + wait
  end
  if jump ~= 0 and not is_downtime then clock.stepped_at = now end

  if jump ~= 0 or clock.witnessed >= clock.seen + NOTE_SECONDS or not clock.is_current then
    if clock.witnessed >= clock.believe_at then clock.credit, clock.doubted = clock.credit + clock.doubted, 0 end
    clock.seen = clock.witnessed
    local words = {}
    for n, field in ipairs(CLOCK_FIELDS) do words[2 * n - 1], words[2 * n] = field, clock[field] end
    redis.call('HSET', KEYS[first], unpack(words))
    for n = first + 1, first + KEYS_OF_PARTITION - 1 do
      if jump < 0 or redis.call('ZCOUNT', KEYS[n], now + HORIZON, '+inf') > 0 then
        -- All becomes due, in the order that it had.
        redis.call('ZUNIONSTORE', KEYS[n], 1, KEYS[n], 'WEIGHTS', 1e-3)
      end
    end
  end
  return {string.format('%.3f', clock.witnessed), whole(jump), whole(wait)}
end

local found = {}
for n, expected in ipairs(ARGV) do found[n] = look(1 + KEYS_OF_PARTITION * (n - 1), tonumber(expected)) end
return found
