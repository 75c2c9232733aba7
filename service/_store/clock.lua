-- Redis's clock is the one that all nodes share.
local time = redis.call('TIME')
local now = tonumber(time[1]) + tonumber(time[2]) / 1e6

-- Lua would print large numbers with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end
