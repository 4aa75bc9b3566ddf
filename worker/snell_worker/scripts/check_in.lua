-- Shows that a worker is alive, retries jobs whose lease ran out, finishes abandoned chores and deletes old records.
-- Returns whether more of that is due, the retried jobs' ids and new statuses, and whether it may publish.
local worker, holder, lease, most_losses = unpack(ARGV)
local OUTAGE_SECONDS = 2.5 -- workers check in every second, so a longer gap means that the store was out of reach
local ABANDONED_SECONDS = 3 -- a chore that has not moved for this long has lost its API process

-- No worker could renew its lease during an outage, so each lease that was live before it starts again.
local latest = redis.call('ZRANGE', WORKERS, -1, -1, 'WITHSCORES')[2]
if latest and now - (latest - lease) > OUTAGE_SECONDS then
  for _, lane in ipairs(LANES) do
    for _, id in ipairs(redis.call('ZRANGE', lane.leases, latest - lease, '+inf', 'BYSCORE')) do
      lease_until(lane, now + lease, id)
    end
  end
end
redis.call('ZADD', WORKERS, now + lease, worker)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', stamp)
redis.call('EXPIRE', 'rq:worker:' .. holder, 60) -- rq's own heartbeat stops while its process is pricing

local retried = {}
for _, lane in ipairs(LANES) do
  for _, id in ipairs(redis.call('ZRANGE', lane.leases, '-inf', stamp, 'BYSCORE', 'LIMIT', 0, ROWS_AT_ONCE)) do
    local job = read_job(id, lane)
    if not is_intact(job) then
      drop_orphan(job, 'running')
    elseif job.status == 'running' then
      table.insert(retried, { id, retry(job, 'the worker stopped answering', most_losses) })
    else
      unlist(lane, 'running', id)
    end
  end
end
issue_tickets()

if redis.call('EXISTS', PRICINGS.waiting, PRICINGS.leases, STAGED, CHORES) == 0 then
  -- Nothing is open, so whatever these still hold was left by a deleted record or an earlier release's worker.
  redis.call('HDEL', METRICS, 'reserved')
  redis.call('DEL', HOLDERS)
end
local abandoned = redis.call('ZRANGE', CHORES, '-inf', now - ABANDONED_SECONDS, 'BYSCORE', 'LIMIT', 0, 1)[1]
local more = abandoned and do_chore(abandoned)
if more then redis.call('ZADD', CHORES, 0, abandoned) end
needs('PUBLISH', ENDED, '0')
return { (more or delete_expired()) and 1 or 0, retried, #refused == 0 and 1 or 0 }
