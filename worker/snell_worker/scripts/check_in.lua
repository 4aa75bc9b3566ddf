-- Shows that a worker is alive, retries jobs whose lease ran out, and tidies.
-- Returns whether more tidying is due, the retried jobs' ids and new statuses, and whether it may publish.
local worker, holder, lease, most_losses = unpack(ARGV)
local OUTAGE_SECONDS = 2.5 -- workers check in every second, so a longer gap means that the store was out of reach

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
      forget_damaged(job, 'running')
    elseif job.status == 'running' then
      table.insert(retried, { id, retry(job, 'the worker stopped answering', most_losses) })
    else
      unlist(job, 'running')
    end
  end
end
issue_tickets()

needs('PUBLISH', ENDED, '0')
return { tidy() and 1 or 0, retried, #refused == 0 and 1 or 0 }
