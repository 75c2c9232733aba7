-- Redis's clock is the one that all nodes share.
local time = redis.call('TIME')
local now = tonumber(time[1]) + tonumber(time[2]) / 1e6
-- A clock that has gone back by more has been set.
local STEP_BACK_SECONDS = 2

-- Lua would print large numbers with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end
