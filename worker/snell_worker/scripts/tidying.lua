-- What every API and every worker does once a second, so that none of it depends on one role being up.
local ABANDONED_SECONDS = 3 -- a chore that has not moved for this long has lost its API process

-- Nothing is open, so whatever these still hold was left by a deleted record or an earlier release's worker.
local function forget_open_work()
  redis.call('HDEL', METRICS, 'reserved')
  redis.call('DEL', HOLDERS)
  if redis.call('EXISTS', EXPIRY) == 0 then redis.call('DEL', HELD) end
  for _, line in next_in_turn do redis.call('DEL', line) end
end

-- Finishes abandoned chores and deletes old records. Returns whether more of that is due.
local function tidy()
  local abandoned = redis.call('ZRANGE', CHORES, '-inf', now - ABANDONED_SECONDS, 'BYSCORE', 'LIMIT', 0, 1)[1]
  local more = abandoned and do_chore(abandoned)
  if more then redis.call('ZADD', CHORES, 0, abandoned) end
  more = more or delete_expired()
  if redis.call('EXISTS', PRICINGS.waiting, PRICINGS.leases, STAGED, CHORES) == 0 then forget_open_work() end
  return more
end
